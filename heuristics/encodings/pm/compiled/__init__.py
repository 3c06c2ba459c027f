"""A local search that evaluates only what a move changes, written for numba.

`search` has the main loop, and `state` the arrays that it works on. The loop takes a move from
`moves`, may let components answer it with their best schedules in `response`, and finds its effect
in `evaluation` and, for a variant, in `expressions`.
"""
