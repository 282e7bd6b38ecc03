"""The `[picking]` and `[alerts]` tables."""

from borewave.survey.basics import Table


class PickingSettings(Table, frozen=True):
    pass


class AlertSettings(Table, frozen=True):
    pass
