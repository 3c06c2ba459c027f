"""The bound by column generation, in which each block of a series chooses its schedule alone."""
