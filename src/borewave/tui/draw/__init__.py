"""Text and plots on a grid of character cells. Nothing here knows of radar."""
