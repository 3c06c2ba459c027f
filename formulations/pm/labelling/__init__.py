"""The method `dp`: label setting, with a Lagrangian bound on the periods to come.

A *move* takes one component from a state, by an action, to the next state. A *path* is a move for
every period of one component, and a *pattern* is a move for every component of a block in one
period. A *label* is a plan up to some period.

From the top down: `dp` starts the method, `widening` makes ever wider passes, and `beam` makes one
pass. That takes the moves of a period from `stage`, extends labels in `extension`, and keeps the
best in `pool`. The bound is in `lagrangian`, and `ascent` raises it.
"""
