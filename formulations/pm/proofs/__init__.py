"""Proofs and bounds: how far a plan can be from the best."""
