"""`pf-gym experiment`: reproduce the experiments of the method's sources."""

from pathlib import Path
from typing import Annotated

import typer

from pf_gym.cli import options


def command(
    name: Annotated[str, typer.Argument(help="two-targets, colour, akai, ring, doors, or all.")],
    out: Annotated[Path, typer.Option(help="The folder for the figures and numbers.")],
    source: Annotated[
        Path | None, typer.Option("--input", help="For colour: a video, or a folder of pictures.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same results.")] = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Reproduce an experiment of the method's sources, and write its figures and numbers."""
    from pf_gym.experiments.catalogue import run_experiments

    for path in run_experiments(name, out, seed, source, overwrite):
        print(f"Saved {path}")
