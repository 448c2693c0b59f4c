"""What a replay leaves: a table of estimates, its settings, a plot and a short film."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from pf_gym.envs.onboard import Belief
from pf_gym.files.output import all_or_none, write_csv, write_text
from pf_gym.native.jit import Floats
from pf_gym.render.scene import Scene
from pf_gym.render.video import Frame, write_video
from pf_gym.replay.runner import BLUE, COLOURS, Estimates, Replay

_HEADER = "t", "x", "y", "theta", "sigma_x", "sigma_y", "sigma_theta", "entropy"
_CHART_POINTS = 250
_FPS, _MOST_FRAMES = 15, 900


def save(replay: Replay, estimates: Estimates, title: str, out: Path, video: bool) -> None:
    values = np.column_stack([estimates.poses, estimates.sigmas, estimates.entropy]).round(6)
    more = replay.columns(estimates)
    rows = map(np.ndarray.tolist, np.column_stack([replay.t, values, *more.values()]))
    with all_or_none(out, "replay.mp4") as draft:
        write_csv(draft("estimates.csv"), [*_HEADER, *more], rows)
        write_text(draft("settings.toml"), tomli_w.dumps(replay.used))
        plot(replay, estimates, title).savefig(draft("replay.png"))
        if video:
            write_video(draft("replay.mp4"), _frames(replay, estimates, title), _FPS)


def plot(replay: Replay, estimates: Estimates, title: str) -> Figure:
    figure = Figure((11, 5.5), 110, layout="constrained")
    fits = replay.columns(estimates).get("fit")
    figure.suptitle(f"The particle filter localises the robot of {title}", parse_math=False)
    panels = figure.subplot_mosaic("ab" if fits is None else "ab;ac")
    ground, chart, t = panels["a"], panels["b"], replay.t - replay.t[0]
    ground.set(xlabel="x (m)", ylabel="y (m)")
    ground.plot(*estimates.poses[-1, :2], "o", color="#009e73", label="last estimate", zorder=4)
    replay.draw(ground, estimates)
    ground.ticklabel_format(useOffset=False, style="plain")
    ground.locator_params(axis="x", nbins=5)
    for name, values in reversed(replay.errors(estimates).items()):
        chart.plot(*_smoothed(t, values), COLOURS[name], lw=1, label=f"error of {name}")
    spread = _smoothed(t, estimates.spread.clip(1e-4))
    chart.semilogy(*spread, "k:", lw=1, label="spread of the particles")
    chart.set(xlabel="time from the start (s)", ylabel="distance (m)")
    if fits is not None:
        panels["c"].plot(t, fits, BLUE, lw=0.7)
        panels["c"].set(xlabel=chart.get_xlabel(), ylabel="fit of the scans", ylim=(0, 1))
    for axes in ground, chart:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=8)
    return figure


def _smoothed(t: Floats, distances: Floats) -> tuple[Floats, Floats]:
    """Mean times and root mean square distances, over short runs of the rows that have one."""
    rows = np.flatnonzero(np.isfinite(distances))
    runs = np.array_split(rows, min(len(rows), _CHART_POINTS))
    means = np.array([(t[run].mean(), np.mean(distances[run] ** 2)) for run in runs])
    return means[:, 0], np.sqrt(means[:, 1])


def _frames(replay: Replay, estimates: Estimates, title: str) -> Iterator[Frame]:
    from pf_gym.render.renderer import Renderer

    renderer, t, scale = Renderer(), np.maximum.accumulate(replay.t), replay.scale(estimates)
    shown, recorded = (set(np.linspace(0, len(t) - 1, k * _MOST_FRAMES).round()) for k in (1, 8))
    spread = estimates.spread
    for row in replay.rows():
        if row in shown or row in recorded:
            pose = estimates.poses[row]
            scene = Scene(
                time=t[row] - t[0],
                estimate=pose,
                spread=spread[row],
                belief=Belief.of(replay.localiser, 0, replay.origin),
                layout=replay.layout,
                scale=scale,
                title=title,
                **{name: values[0] for name, values in replay.localiser.moment().items()},
                **replay.readings(row, pose),
            )
            if row in shown:
                yield renderer.draw(scene)
            else:
                renderer.record(scene)
