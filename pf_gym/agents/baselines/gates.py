"""PIDs that use the belief's shape, after Nishida: they doubt, switch estimates, and seek."""

from typing import Any, NamedTuple

import numpy as np

from pf_gym.agents.agent import Observation
from pf_gym.agents.baselines.entropy_gate import doubt_of
from pf_gym.agents.baselines.gains import BeliefGate, EntropyGate
from pf_gym.agents.baselines.pid import Pid, Reference, aim_at, aim_at_dock
from pf_gym.agents.baselines.reading import Places, pair, place, spread
from pf_gym.belief.kernels.clusters import label_clusters
from pf_gym.native.jit import Bools, Floats, Ints, Records, kernel
from pf_gym.tasks.docking import task as docking
from pf_gym.tasks.following import task as following
from pf_gym.tasks.scaling import unsquash


def _doubting(reference: Reference, doubt: Floats, gate: EntropyGate | BeliefGate) -> Reference:
    reference.speed = reference.speed * (1 - gate.less_speed * doubt)
    reference.gain = 1 - gate.less_gain * doubt
    return reference


class EntropyPid(Pid):
    """Slows down and lowers its gain on the distortion entropy I_k."""

    def new_memory(self, size: int, **more: Any) -> Records:
        return super().new_memory(size, doubt=float)

    def reference(self, observations: Observation, memory: Records) -> Reference:
        gate = self.gains.entropy
        assert gate
        doubt = doubt_of(observations, gate, self.settings.dt, memory["doubt"])
        return _doubting(super().reference(observations, memory), doubt, gate)


class _Modes(NamedTuple):
    """Clusters of weight vectors. Each array is (B, N)."""

    labels: Ints  # each weight vector's mode
    masses: Floats  # of each weight vector
    totals: Floats  # the mass of the mode with each label; 0 if there is none

    def weights(self, chosen: Ints) -> Floats:
        """Each weight vector's share of the chosen modes (B,)."""
        own = self.masses * (self.labels == chosen[:, None])
        return own / np.maximum(own.sum(axis=1, keepdims=True), 1e-9)

    def means(self, places: Places) -> Places:
        """Each mode's mean of the weight vectors' places."""
        sums = np.zeros(places.shape, complex)
        _add_by_label(self.labels, self.masses * places, sums)
        return sums / np.maximum(self.totals, 1e-9)


@kernel
def _add_by_label(labels: Ints, values: Any, sums: Any) -> None:
    for b in range(len(labels)):
        for n in range(labels.shape[1]):
            sums[b, labels[b, n]] += values[b, n]


@kernel
def _label_modes(points: Floats, masses: Floats, link: float, labels: Ints) -> None:
    for b in range(len(points)):
        label_clusters(points[b], masses[b], link, labels[b])


class BeliefPid(Pid):
    """Doubts on spread, steers by one mode when there are several, and seeks information."""

    def new_memory(self, size: int, **more: Any) -> Records:
        return super().new_memory(size, on_mode=bool, seeking=bool, dock=complex, onward=float)

    @property
    def _gate(self) -> BeliefGate:
        assert self.gains.belief
        return self.gains.belief

    def reference(self, observations: Observation, memory: Records) -> Reference:
        gate = self._gate
        width = spread(observations, gate.heading_weight)
        lost = unsquash(observations["likelihood_ratio"][:, 0], 1.0) < gate.lost_below
        bar = gate.seek_above * np.where(memory["seeking"], gate.seek_until, 1.0)
        memory["seeking"] = lost | (width > bar)

        modes = self._modes(observations)
        lightest = gate.mode_below + memory["on_mode"] * 0.05 * gate.hysteresis
        memory["on_mode"] = modes.totals.max(axis=1) < lightest
        steer = self._along_route if self.gains.lateral else self._to_dock
        doubt = ((width - gate.threshold) / gate.width).clip(0, 1)
        return _doubting(steer(observations, memory, modes), doubt, gate)

    def _modes(self, observations: Observation) -> _Modes:
        codebook, masses = observations["codebook"], observations["masses"].astype(np.float64)
        self._require(codebook=(codebook, (*masses.shape, 4)))
        places, headings = place(codebook, 0), codebook[..., 2:] / self.settings.scale
        points = np.dstack([places.real, places.imag, headings]).astype(np.float64)
        modes = _Modes(np.empty(masses.shape, int), masses, np.zeros(masses.shape))
        _label_modes(points, masses, self._gate.link, modes.labels)
        _add_by_label(*modes)
        return modes

    def _along_route(self, observations: Observation, memory: Records, modes: _Modes) -> Reference:
        reference, on_mode = super().reference(observations, memory), memory["on_mode"]
        weights = modes.weights(modes.totals.argmax(axis=1))
        lateral = unsquash(observations["codebook_task"][..., following.CROSS_TRACK], 1.0)
        turned = np.angle((weights * pair(observations["codebook"], 2)).sum(axis=1))
        reference.lateral = np.where(on_mode, (weights * lateral).sum(axis=1), reference.lateral)
        reference.heading = reference.heading - on_mode * turned
        reference.speed = np.where(memory["seeking"], self._gate.seek_speed, 1.0)
        return reference

    def _to_dock(self, observations: Observation, memory: Records, modes: _Modes) -> Reference:
        approach = self.gains.approach
        assert approach
        task, views = observations["task"], observations["codebook_task"]
        docks, on_mode = place(views, docking.DOCK), memory["on_mode"]
        weights = modes.weights(self._best_mode(modes, docks, memory))
        dock = np.where(on_mode, (weights * docks).sum(axis=1), place(task, docking.DOCK))
        axis = (weights * pair(views, docking.AXIS)).sum(axis=1)
        axis = np.exp(1j * np.angle(np.where(on_mode, axis, pair(task, docking.AXIS))))
        memory["dock"] = dock
        docking_reference = aim_at_dock(dock, axis, approach)
        target = self._information(observations, memory, weights, axis)
        return _choose(
            memory["seeking"], aim_at(target, self._gate.seek_speed, approach), docking_reference
        )

    def _best_mode(self, modes: _Modes, docks: Places, memory: Records) -> Ints:
        """The mode most worth a visit: heavy, near, and if possible the one already chosen."""
        assert self.gains.seeking
        robot, dt = self.settings.robot, self.settings.dt
        speed, turn = memory["action"].T
        expected = memory["dock"] - speed * robot.max_speed * dt / self.settings.scale
        expected = expected * np.exp(-1j * turn * robot.max_turn_rate * dt)
        docks = modes.means(docks)
        chosen = np.abs(docks - expected[:, None]) < self._gate.link
        worth = modes.totals / (np.abs(docks) + 0.5) ** self.gains.seeking.prefer_near
        return (worth * (1 + self._gate.hysteresis * chosen)).argmax(axis=1)

    def _information(
        self, observations: Observation, memory: Records, weights: Floats, axis: Places
    ) -> Places:
        """Where to go in order to learn where it is."""
        seeking, views = self.gains.seeking, observations["codebook_task"]
        assert seeking
        if seeking.towards == "onward":
            # Keep on along the corridor, the way that the dock seemed to lie when seeking began.
            dock = memory["dock"] * axis.conj()
            begun = memory["seeking"] & (memory["onward"] != 0)
            way = np.where(begun, memory["onward"], np.where(dock.real < 0, -1.0, 1.0))
            memory["onward"] = way * memory["seeking"]
            return axis * (way + 1j * dock.imag)
        nearest, second = place(views, docking.LANDMARKS), place(views, docking.LANDMARKS + 2)
        weights = observations["masses"] if seeking.towards == "landmark" else weights
        centre = (weights * (nearest + seeking.between * (second - nearest))).sum(axis=1)
        swerve = np.pi / 2 * np.minimum(seeking.orbit / (np.abs(centre) + 1e-9), 1.3)
        return centre * np.exp(-1j * swerve)


def _choose(condition: Bools, first: Reference, second: Reference) -> Reference:
    heading = np.where(condition, first.heading, second.heading)
    return Reference(first.lateral, heading, np.where(condition, first.speed, second.speed))
