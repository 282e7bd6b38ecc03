"""From traces to picks, corrections and alerts."""

from borewave.qc.picker import Arrival, pick_arrivals

__all__ = ["Arrival", "pick_arrivals"]
