"""Walks that reprice only what a move changes, written for numba."""
