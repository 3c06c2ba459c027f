"""Each problem as a space to search."""
