"""Algorithms that serve more than one problem."""
