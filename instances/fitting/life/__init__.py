"""Life distributions: from records (`layout`, `events`, `lives`) to a `fit` of each `sample`."""
