"""Vertical radar profiles: one antenna on the surface, one down the hole."""

from borewave.inversion.vrp.inverter import VrpInverter

__all__ = ["VrpInverter"]
