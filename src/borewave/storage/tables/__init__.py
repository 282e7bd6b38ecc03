"""Readers of tables: traveltimes, deviation logs and porosity logs."""

from borewave.storage.tables.logs import Deviation, read_deviation, read_porosity_log
from borewave.storage.tables.picks import (
    NS_PER_UNIT,
    PickTable,
    read_pick_table,
    read_trace_picks,
    read_traveltimes,
)

__all__ = [
    "NS_PER_UNIT",
    "Deviation",
    "PickTable",
    "read_deviation",
    "read_pick_table",
    "read_porosity_log",
    "read_trace_picks",
    "read_traveltimes",
]
