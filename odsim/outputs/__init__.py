"""What a run reports: the estimates, their covariances, and the tables."""
