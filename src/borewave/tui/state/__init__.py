"""What the console knows, and what follows from it. Nothing here draws."""
