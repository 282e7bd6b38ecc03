"""The `[inversion.crosshole]` table."""

from typing import Literal

from borewave.survey.basics import Table


class CrossholeSettings(Table, frozen=True):
    wave: Literal["radar", "seismic"] = "radar"
