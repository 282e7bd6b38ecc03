"""Zero-offset profiles: both antennas at one depth, in two holes."""

from borewave.inversion.zop.inverter import ZopInverter

__all__ = ["ZopInverter"]
