"""Doppler, range and delta-DOR, and their combinations."""
