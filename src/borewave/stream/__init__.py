"""ZeroMQ messages, server and client."""
