"""The `[inversion.vrp]`, `[inversion.zop]` and `[petrophysics]` tables."""

from borewave.survey.basics import Table


class VrpSettings(Table, frozen=True):
    pass


class ZopSettings(Table, frozen=True):
    pass


class PetrophysicsSettings(Table, frozen=True):
    pass
