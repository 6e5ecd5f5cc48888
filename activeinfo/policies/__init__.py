"""Ways to choose the next input."""
