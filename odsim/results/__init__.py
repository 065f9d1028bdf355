"""Results, comparisons and sweeps, as users hold them and as they are saved."""
