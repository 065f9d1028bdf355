"""The square-root information filter (SRIF) and its smoother. It knows matrices and no physics."""
