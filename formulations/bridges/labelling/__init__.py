"""The method `dp`: the complete front, by merging sets of nondominated partial plans."""
