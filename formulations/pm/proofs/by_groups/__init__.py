"""A bound and a plan for a long series of small groups, with prices on the limits alone."""
