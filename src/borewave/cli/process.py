"""`borewave process`: results from recordings, with no daemon."""

from pathlib import Path
from typing import Annotated

import typer


def process(
    sources: Annotated[list[Path], typer.Argument(help="Sessions or survey files.")],
    out: Annotated[Path, typer.Option(help="The results folder.")],
    report: Annotated[bool, typer.Option(help="Write report.html and its figures.")] = True,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE")] = None,
) -> None:
    """Pick and invert recordings, with no daemon."""
    from borewave.pipeline.offline import process_source
    from borewave.pipeline.overrides import override
    from borewave.storage.results_folder import write_results

    results = process_source(sources[0], lambda survey: override(survey, settings or ()))
    write_results(results, out, sources)
