"""Acquisition, the journal's writer and the supervised workers."""
