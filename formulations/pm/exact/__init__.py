"""The method `exact`: our search and pruning, and then a MILP solver."""
