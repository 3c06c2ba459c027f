"""Solving Pyomo models, and trusting the answer no further than it can be checked."""
