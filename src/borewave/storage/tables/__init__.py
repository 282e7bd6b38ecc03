"""Readers of tables: traveltimes, deviation logs and porosity logs."""

from borewave.storage.tables.logs import read_deviation, read_porosity_log
from borewave.storage.tables.picks import PickTable, read_pick_table, read_trace_picks

__all__ = [
    "PickTable",
    "read_deviation",
    "read_pick_table",
    "read_porosity_log",
    "read_trace_picks",
]
