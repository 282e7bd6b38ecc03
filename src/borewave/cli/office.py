"""The options that `process`, `invert` and `compare` share."""

from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.", readable=False)]
Report = Annotated[bool, typer.Option(help="Write the HTML page and its figures.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="TABLE.KEY=VALUE",
        help="Change a setting of the survey file, such as petrophysics.model=crim. Repeatable.",
    ),
]
CorrectedSurvey = Annotated[
    Path | None,
    typer.Option(
        "--survey",
        metavar="FILE",
        help="Take geometry and settings from this survey file instead of the recorded ones.",
    ),
]
