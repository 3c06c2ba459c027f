"""One run: its instance, method, limits, checked result and files."""
