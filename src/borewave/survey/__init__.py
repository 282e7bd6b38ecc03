"""The vocabulary that every other package shares: geometry, settings, facts and results."""
