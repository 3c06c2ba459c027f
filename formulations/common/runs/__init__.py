"""A run's clock, its limits, and the processes and compiled loops that it uses."""
