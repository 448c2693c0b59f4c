"""The `pf-gym` command. Each module here is one thin command that imports its work on use."""

import sys

import typer

from pf_gym.errors import InputError

app = typer.Typer(
    help="Train, compare and watch controllers that drive on a particle filter's belief.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    """Run a command. Bad input ends in one line and status 2."""
    try:
        app()
    except (InputError, OSError) as error:
        print(f"pf-gym: {error}", file=sys.stderr)
        sys.exit(2)
