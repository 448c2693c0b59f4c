"""`pf-gym fit-gnss`: make an environment whose GNSS errs like your receiver."""

from pathlib import Path
from typing import Annotated

import typer

from pf_gym.cli import options
from pf_gym.errors import InputError, about


def command(
    trace: Annotated[Path, typer.Argument(help="A table of t, error_x and error_y.")],
    out: Annotated[Path, typer.Option(help="The environment file to write, such as mine.toml.")],
    columns: Annotated[
        str | None, typer.Option(help='Columns by name or number, like "error_x=de,error_y=3".')
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a picture, such as fit.png.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit the GNSS error model to a recorded trace, and write an environment file."""
    from pf_gym.field import gnss_report
    from pf_gym.field.gnss_fit import fit_gnss
    from pf_gym.files.output import refuse_to_overwrite
    from pf_gym.files.traces import read_trace

    for path, endings in ((out, (".toml",)), (plot, (".png", ".pdf", ".svg", ".jpg"))):
        if path and path.suffix.lower() not in endings:
            raise InputError(f"{path}: end this file's name in {' or '.join(endings)}.")
        if path:
            refuse_to_overwrite(path, overwrite)
    recorded = read_trace(trace, columns=columns)
    with about(trace):
        gnss = fit_gnss(recorded)
    gnss_report.write_environment(gnss, out)
    print(gnss_report.comparison(recorded, gnss))
    print(f"Saved {out}. Give it to any command in place of an environment's name.")
    if plot:
        gnss_report.save_figure(recorded, gnss, plot)
        print(f"Saved {plot}")
