"""Results as tables and plots.

Each problem has a module with `tables`, `figures`, and `headline`, which a sweep follows.
"""
