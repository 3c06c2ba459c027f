"""The method `exact`: proofs by a MILP solver, on the whole model or on cores of it."""
