"""The instance type of each problem, one module each."""
