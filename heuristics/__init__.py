"""Searches, each written once against a space, and each problem as such a space."""
