"""Instantaneous measurements by the spacecraft's own instruments."""
