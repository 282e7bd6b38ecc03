"""The options that `process`, `invert` and `compare` share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from borewave.survey.errors import InputError

Sources = Annotated[
    list[Path],
    typer.Argument(
        metavar="SOURCE...",
        help="Sessions, or survey files that name recordings.",
        readable=False,  # One unreadable source must not stop the rest.
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.", readable=False)]
Report = Annotated[bool, typer.Option(help="Write the HTML page and its figures.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="TABLE.KEY=VALUE",
        help="Change a setting of the survey file, such as petrophysics.model=crim. Repeatable.",
    ),
]
Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--stored-water",
        metavar="TOP:BOTTOM",
        help="Give the water stored between these depths, in metres. Repeatable.",
    ),
]
Processes = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Sources to work on at once. Default: one a core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster instead.")
]
CorrectedSurvey = Annotated[
    Path | None,
    typer.Option(
        "--survey",
        metavar="FILE",
        help="Take geometry and settings from this survey file instead of the recorded ones.",
    ),
]


def depth_ranges(texts: list[str] | None) -> tuple[tuple[float, float], ...]:
    ranges = []
    for text in texts or ():
        try:
            top_m, bottom_m = (float(part.replace(",", ".")) for part in text.split(":"))
        except ValueError:
            top_m = bottom_m = math.nan
        if not -math.inf < top_m < bottom_m < math.inf:
            raise InputError(f"--stored-water {text}: give two depths in metres, top first, as 0:6")
        ranges.append((top_m, bottom_m))
    return tuple(ranges)
