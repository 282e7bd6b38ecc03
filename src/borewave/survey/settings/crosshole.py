"""The `[inversion.crosshole]` table."""

from borewave.survey.basics import Table


class CrossholeSettings(Table, frozen=True):
    pass
