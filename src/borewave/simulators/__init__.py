"""Simulated devices on real sockets, and the world that they share."""
