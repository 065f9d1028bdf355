"""One file for each table that a run can report."""
