"""One period at a time: a pattern is a move for every component of a block."""
