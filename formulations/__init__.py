"""What a plan costs, and the exact answer."""
