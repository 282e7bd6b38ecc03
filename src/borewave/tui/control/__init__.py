"""What each key asks for: a command, a form to fill in, or a change of view."""
