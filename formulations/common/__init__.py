"""What the five problems and users' models have in common."""
