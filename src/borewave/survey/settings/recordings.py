"""The `[[calibrations]]` and `[[runs]]` tables, which name recorded files."""

from typing import Literal

from borewave.survey.basics import Positive, Table


class CalibrationEntry(Table, frozen=True):
    """Air shots at one `offset`, or a walk-away. Without a file, it is a plan for live work."""

    file: str | None = None
    when: Literal["before", "after"] = "before"
    offset: Positive | None = None
    offsets: tuple[Positive, ...] = ()


class RunEntry(Table, frozen=True):
    file: str | None = None
