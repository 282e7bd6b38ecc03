"""Painters: each draws one part of a `Scene` on a canvas."""
