"""Regenerate the pictures and the figures of docs/real-data.md.

python scripts/field_figures.py nagoya_2024_errors.csv labyrinth_uwb.csv berlin_gnss.csv
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import typer
from PIL import Image

from pf_gym.agents.loading import load_agent
from pf_gym.envs.loading import load_settings
from pf_gym.envs.simulation import Simulation
from pf_gym.field import gnss_report, replay_report
from pf_gym.field.replay import Replay
from pf_gym.field.replay_settings import replay_settings
from pf_gym.files.logs import read_log
from pf_gym.files.traces import read_trace

IMAGES = Path(__file__).parents[1] / "docs" / "images" / "field"
UWB_CONFIG = "filter.roughening = 0.1\n[ranges]\ndegrees = 4\nbias_sigma = 0.2\nscale_sigma = 0.02"
ROBOTS, SEEDS = 256, 10
SECONDS = 33  # the shortest route, at full speed
ELLIPSE = 5.991  # χ² with two degrees of freedom, at 95%


def street_filter(label: str, **overrides: Any) -> None:
    """Follow Street's routes, and print the errors of the filter and of the fixes."""
    simulation = Simulation(load_settings("Street", belief="truth", **overrides), ROBOTS)
    rows, belief = simulation.all_rows, simulation.onboard.localiser
    simulation.seed(rows, range(ROBOTS))
    simulation.reset(rows)
    agent, state = load_agent("pid-truth", "Street"), None
    gaps, covariances = [], []
    for step in range(1, 10 * SECONDS + 1):
        actions, state = agent.predict(simulation.observations, state)
        simulation.step(rows, actions)
        if step % 10 == 0:
            places = belief.means[:, :2], belief.sensors[0].readings[:, :2]
            gaps.append(places - simulation.robots.poses[:, :2])
            covariances.append(belief.covariances[:, :2, :2].copy())
    mean, fixes = np.swapaxes(gaps, 0, 1)
    inside = np.einsum("...i,...ij,...j", mean, np.linalg.pinv(covariances), mean) < ELLIPSE
    for name, errors in ((f"{inside.mean():.0%} inside", mean), ("fixes", fixes)):
        sizes = np.linalg.norm(errors, axis=-1)
        median, rmse = np.nanmedian(sizes), np.sqrt(np.nanmean(sizes**2))
        print(f"{label}, {name}: median {median:.2f} m, RMSE {rmse:.2f} m")


def replays(path: Path, after: float, config: Path | None = None) -> None:
    """Print the least and greatest RMSE over the seeds, and draw the default replay."""
    log = read_log(path)
    settings, start = replay_settings(log, config), time.process_time()
    runs = [Replay(log, settings, seed).run() for seed in range(SEEDS)]
    speed = SEEDS * np.ptp(log.t) / (time.process_time() - start)
    print(f"{path.name}, {'config' if config else 'defaults'}: {speed:.0f} × real time")
    errors = [replay_report.position_errors(log, run) for run in runs]
    for name in errors[0]:
        rmse = [np.sqrt(np.nanmean(e[name][log.t >= log.t[0] + after] ** 2)) for e in errors]
        print(f"  {name}: {min(rmse):.3f} to {max(rmse):.3f} m")
    if not config:
        replay_report.save_plot(log, runs[0], path.name, IMAGES / f"{path.stem}.png")


def main(trace: Path, labyrinth: Path, berlin: Path) -> None:
    recorded, gnss = read_trace(trace), load_settings("Street").gnss
    assert gnss
    print(gnss_report.comparison(recorded, gnss))
    gnss_report.save_figure(recorded, gnss, IMAGES / "gnss-fit.png")
    no_bias = {"bias_sigma": 0, "assumed_sigma": np.hypot(gnss.assumed_sigma, gnss.bias_sigma)}
    for label, errors in (("model", None), ("trace", trace)):
        street_filter(label, gnss_errors=errors)
        street_filter(f"{label}, no bias states", gnss_errors=errors, gnss=no_bias)
    street_filter("model, no scale error", robot={"scale_error": 0})
    replays(labyrinth, after=30)
    with TemporaryDirectory() as folder:
        config = Path(folder, "uwb.toml")
        config.write_text(UWB_CONFIG)
        replays(labyrinth, after=30, config=config)
    replays(berlin, after=0)
    for picture in IMAGES.glob("*.png"):
        Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(picture)


if __name__ == "__main__":
    typer.run(main)
