"""The `borewave` command. Each subcommand imports what it needs only when it runs."""

import importlib
import importlib.util
import sys

import typer

from borewave.cli.output import emit, fail
from borewave.survey.errors import BorewaveError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

for name in ("init", "info", "export", "process", "invert", "compare", "sim"):
    if importlib.util.find_spec(f"borewave.cli.{name}"):
        app.command(name)(getattr(importlib.import_module(f"borewave.cli.{name}"), name))


@app.callback()
def root() -> None:
    """Run a borehole radar survey, and check it as it happens."""


def main() -> None:
    try:
        app(prog_name="borewave")
    except BorewaveError as error:
        if "--json" in sys.argv:
            emit("error", message=str(error))
        fail(str(error))
        sys.exit(error.exit_status)
