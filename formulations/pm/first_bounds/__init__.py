"""What every exact method starts from: the plainest bounds, and why no plan may exist."""
