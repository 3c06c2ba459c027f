"""Results as tables and plots.

Each problem has a module with `tables`, `figures`, and `headline`: the few figures that a sweep follows.
"""
