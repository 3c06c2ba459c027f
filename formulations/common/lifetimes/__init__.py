"""Life distributions, and the renewal of a unit that fails."""
