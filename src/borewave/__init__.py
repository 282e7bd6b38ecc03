"""Borewave runs a borehole radar survey and checks it as it happens."""

__version__ = "0.1.0"
