"""The `pf-gym` command. Each module here is one thin command that imports its work on use."""

import sys
from importlib import import_module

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
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS:
    app.command(_name)(import_module(f"pf_gym.cli.{_name.replace('-', '_')}").command)


def main() -> None:
    """Run a command. Bad input ends in one line and status 2."""
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], "pf-gym", standalone_mode=False) or 0)
    except typer.TyperException as error:
        cause = error.format_message()
    except (InputError, OSError) as error:
        cause = str(error)
    print("pf-gym:", *cause.splitlines(), file=sys.stderr)
    sys.exit(2)
