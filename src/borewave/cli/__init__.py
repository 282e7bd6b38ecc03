"""Parses arguments, wires the parts together and starts processes."""
