"""Traveltime tomography of the plane between two holes."""

from borewave.inversion.crosshole.inverter import CrossholeInverter

__all__ = ["CrossholeInverter"]
