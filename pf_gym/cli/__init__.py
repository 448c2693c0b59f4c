"""The `pf-gym` command. Each module here is one thin command that imports its work on use."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from pf_gym.errors import InputError

_COMMANDS = (
    "list",
    "train",
    "compare",
    "play",
    "tune",
    "study",
    "route",
    "replay",
    "fit-gnss",
    "experiment",
)

app = typer.Typer(
    help="Train, compare and watch controllers that drive on a particle filter's belief.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS:
    if find_spec(f"pf_gym.cli.{_name.replace('-', '_')}"):
        app.command(_name)(import_module(f"pf_gym.cli.{_name.replace('-', '_')}").command)


def main() -> None:
    """Run a command. Bad input ends in one line and status 2."""
    try:
        app()
    except (InputError, OSError) as error:
        print(f"pf-gym: {error}", file=sys.stderr)
        sys.exit(2)
