"""The client's report."""
