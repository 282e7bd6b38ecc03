"""Folds a session's log into results, live or offline."""
