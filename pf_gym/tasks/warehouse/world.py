"""A warehouse as the robot knows it: a floor or the user's map, and sometimes where it starts."""

from typing import Any

from pf_gym.belief.kernels.streams import Stream, open_stream, uniform
from pf_gym.maps import nearest_structure
from pf_gym.maps.distance_field import Maps
from pf_gym.maps.static_map import START_SIGMAS
from pf_gym.maps.world import Setup
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records
from pf_gym.robot import stream_ids
from pf_gym.robot.priors import draw_pose, set_mode
from pf_gym.tasks.rooms.world import Drawing, Generated, Mapped, store_plan
from pf_gym.tasks.warehouse import floor_plans


@stage
def _draw_plans(
    rows: Ints, maps: Maps, sites: Floats, episodes: Stream, streams: Stream, scratch: Drawing
) -> None:
    """Draw each episode's plan, and work out its nearest walls."""
    for row in rows:
        open_stream(streams[row], episodes[row], stream_ids.LAYOUT)
        floor_plans.draw_plan(scratch.solid, streams[row])
        store_plan(scratch, maps, row)
        nearest_structure.fill_sites(maps.faces[row, : maps.face_counts[row]], sites[row])


@stage
def _tell_starts(rows: Ints, priors: Records, share: float, streams: Stream) -> None:
    """In a share of the episodes, narrow the prior to one of its starts."""
    for row in rows:
        if uniform(streams[row]) < share:
            start = draw_pose(priors[row], streams[row])
            for k in range(priors.shape[1]):
                priors[row, k].mass = 0.0
            set_mode(priors[row, 0], 1.0, start, START_SIGMAS, False)


class Floors(Generated):
    state = (*Generated.state, "sites")
    shape, most_faces = floor_plans.SHAPE, 6144

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.sites, self._known = nearest_structure.new_sites(self.echoes), settings.start_known

    def draw(self, rows: Ints, episodes: Stream) -> None:
        super().draw(rows, episodes)
        _tell_starts(rows, self.priors, self._known, self._streams)

    def _draw_plans(self, rows: Ints, episodes: Stream) -> None:
        _draw_plans(rows, self.maps, self.sites, episodes, self._streams, self._scratch)


class MappedFloor(Mapped):
    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._known = 0.0 if setup.real or setup.start else settings.start_known
        self.sites = nearest_structure.new_sites(echoes := self.echoes)
        nearest_structure.fill_sites(echoes.faces[0, : echoes.face_counts[0]], self.sites[0])

    def draw(self, rows: Ints, episodes: Stream) -> None:
        super().draw(rows, episodes)
        _tell_starts(rows, self.priors, self._known, self._streams)
