"""`borewave compare`: how the ground changed between surveys."""

from borewave.cli import flags, office
from borewave.survey.errors import InputError


def compare(
    sources: office.Sources,
    out: office.Out,
    survey: office.CorrectedSurvey = None,
    settings: office.Settings = None,
    stored_water: office.Ranges = None,
    report: office.Report = True,
    processes: office.Processes = None,
    scheduler: office.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Give the change in velocity, water content and stored water since the first survey.

    Each survey's own results go in a subfolder.
    """
    from borewave.cli.campaign import run_campaign
    from borewave.cli.recipe import Recipe
    from borewave.cli.timelapse import deliver_changes
    from borewave.storage.results_files import check_writable

    if len(sources) < 2:
        raise InputError("compare needs two or more sources; name the baseline first")
    check_writable(out)
    ranges = office.depth_ranges(stored_water)
    recipe = Recipe(survey, tuple(settings or ()), report, ranges, keep_model=True)
    outcomes = run_campaign(sources, out, recipe, processes, scheduler, as_json)
    deliver_changes(outcomes, out, recipe, as_json)
