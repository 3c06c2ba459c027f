"""Variants of our problems, and problems that users declare: what a plan costs, and the proofs."""
