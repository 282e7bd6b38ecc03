"""`borewave process`: results from recordings, with no daemon."""

from pathlib import Path
from typing import Annotated

import typer

from borewave.cli.office import CorrectedSurvey, Json, Out, Report, Settings


def process(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE...",
            help="Sessions, or survey files that name recordings.",
            readable=False,  # One unreadable source must not stop the rest.
        ),
    ],
    out: Out,
    survey: CorrectedSurvey = None,
    settings: Settings = None,
    report: Report = True,
    processes: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Sources to work on at once. Default: one a core."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Work on this Dask cluster instead."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Pick and invert recordings, with no daemon.

    Several sources get one subfolder each, and index.csv lists what came of them.
    """
    from borewave.cli.campaign import Recipe, run_campaign
    from borewave.cli.delivery import announce
    from borewave.storage.results_files import check_writable

    check_writable(out)
    recipe = Recipe(survey, tuple(settings or ()), report)
    if len(sources) == 1 and scheduler is None:
        announce(recipe.deliver(sources[0], out), as_json)
    else:
        run_campaign(sources, out, recipe, processes, scheduler, as_json)
