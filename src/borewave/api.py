"""The offline half of the public API. Import it from `borewave` itself."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import NamedTuple, get_args

from borewave.pipeline.depth import place_all
from borewave.pipeline.offline import process_source
from borewave.pipeline.overrides import override
from borewave.pipeline.table import invert_table, table_survey
from borewave.storage import session
from borewave.storage.tables import read_pick_table
from borewave.survey.basics import Kind, SampleArray
from borewave.survey.errors import InputError
from borewave.survey.facts import Fact, RadarConfigured, Trace
from borewave.survey.results import Results


class RawTrace(NamedTuple):
    time_s: float
    depth_m: float | None
    """Cable depth; None where it is unknown, and for air shots."""
    interval_ns: float
    samples: SampleArray


class Session:
    """A finished session. It holds no file open."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        next(self.facts(), None)

    @cached_property
    def results(self) -> Results:
        """As they were when the session closed."""
        return session.read_results(self.path)

    def facts(self) -> Iterator[Fact]:
        return session.read_facts(self.path)

    def traces(self) -> Iterator[RawTrace]:
        interval_ns = 0.0
        for _, fact, time_s, depth_m in place_all(self.facts()):
            if isinstance(fact, RadarConfigured):
                interval_ns = fact.sampling.interval_ns
            elif isinstance(fact, Trace):
                yield RawTrace(time_s, depth_m, interval_ns, fact.samples)


def open_session(path: str | PathLike[str]) -> Session:
    return Session(path)


def process(source: str | PathLike[str], settings: Iterable[str] = ()) -> Results:
    """Pick and invert a session or survey file afresh. Settings are written as for `--set`."""
    return process_source(source, lambda survey: override(survey, _listed(settings)))


def invert(kind: Kind, picks: str | PathLike[str], settings: Iterable[str] = ()) -> Results:
    """Invert a table of traveltimes."""
    if kind not in get_args(Kind):
        raise InputError(f"{kind!r} is not a kind of survey. Use vrp, zop or crosshole.")
    table = read_pick_table(Path(picks))
    return invert_table(table_survey(kind, Path(picks), table, None, _listed(settings)), table)


def _listed(settings: Iterable[str]) -> Iterable[str]:
    return [settings] if isinstance(settings, str) else settings
