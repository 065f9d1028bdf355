"""The tables that a run can report."""
