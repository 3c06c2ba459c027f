"""Random instances that have a feasible plan. Each problem has a module with `generate`.

They draw from Python's own generator, whose stream does not change between versions.
"""
