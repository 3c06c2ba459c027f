"""Many runs: comparisons, suites, sweeps, campaigns and marking. They draw nothing."""
