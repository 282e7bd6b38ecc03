"""The `borewave` command. Each subcommand imports what it needs only when it runs."""

import importlib
import importlib.util
import sys
from typing import Annotated

import typer

from borewave import __version__
from borewave.cli import acquire, ctl, sessions
from borewave.cli.output import emit, fail, say
from borewave.survey.errors import BorewaveError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

for command in (
    acquire.demo,
    sessions.doctor,
    acquire.log,
    acquire.follow,
    acquire.replay,
    sessions.attach,
    sessions.view,
    sessions.recover,
    sessions.keys,
):
    app.command()(command)
# A negative depth is a value, not an option.
app.command(epilog=ctl.EPILOG, context_settings={"ignore_unknown_options": True})(ctl.ctl)
for name in ("init", "info", "export", "process", "invert", "compare", "sim"):
    if importlib.util.find_spec(f"borewave.cli.{name}"):
        app.command(name)(getattr(importlib.import_module(f"borewave.cli.{name}"), name))


def _print_version(asked: bool) -> None:
    if asked:
        say(f"borewave {__version__}")
        raise typer.Exit


@app.callback()
def root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Run a borehole radar survey, and check it as it happens."""


def main() -> None:
    try:
        app(prog_name="borewave")
    except BorewaveError as error:
        _leave(str(error), error.exit_status)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _leave(f"{where}{error.strerror or error}. Check the path, its rights and the disk.", 1)


def _leave(message: str, status: int) -> None:
    if "--json" in sys.argv:
        emit("error", message=message)
    fail(message)
    sys.exit(status)
