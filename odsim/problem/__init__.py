"""A case's equations and their solution: propagation, observations, weights, priors and workers."""
