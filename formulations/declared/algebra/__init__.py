"""A user's Pyomo expressions: compiled once, priced as arrays, and stated again for a solver."""
