"""Parses arguments, wires the parts together and starts processes."""

from borewave.cli.app import main

__all__ = ["main"]
