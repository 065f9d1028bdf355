"""A spacecraft that Madrid sees for two whole nights, with Doppler noise whose statistics are integrals."""

import numpy as np
from scipy.integrate import simpson
from support import scenario_from

TEXT = """
format: 1
name: beacon
arcs:
  first:
    epoch: 2027-02-28T22:00:00 TDB
    start: 0 h
    stop: 4 h
    center: mars
    elements: {a: 60000 km, e: 0.1, i: 80 deg, raan: 60 deg, argp: 30 deg, true_anomaly: 0 deg}
  second:
    epoch: 2027-03-01T22:00:00 TDB
    start: 0 h
    stop: 4 h
    center: mars
    elements: {a: 60000 km, e: 0.1, i: 80 deg, raan: 60 deg, argp: 30 deg, true_anomaly: 0 deg}
forces:
  mars: {type: gravity, body: mars}
noise:
  # Flat up to 1/240 Hz, which correlates neighbouring counts.
  electronics: {type: receiver, spectrum: {0: 2e-23}, lowest: 1e-7 Hz, highest: 0.00416666666667 Hz}
measurements:
  doppler:
    type: doppler
    stations: dss55
    count_time: 60 s
    times: {start: 30 min, stop: 69 min, step: 60 s}
    sigma: 0.02 mm/s
    noise: electronics
estimate:
  parameters: {doppler.bias: free}
"""
C = 299792.458
COUNT_TIME = 60.0
TIMES = 60.0 * np.arange(30, 70)
WHITE = 2e-8  # km/s
LEVEL = 2e-23  # 1/Hz, two-sided, of the receiver's fractional frequency
FREQUENCIES = np.linspace(0, 1 / 240, 2001)


def scenario(values=None):
    return scenario_from(TEXT, values)


def filtered_variance(response):
    """Of the receiver's noise, through a filter with this power response at `FREQUENCIES`."""
    return 2 * simpson(LEVEL * response, x=FREQUENCIES)


def allan_variance(tau):
    return filtered_variance(2 * np.sin(np.pi * FREQUENCIES * tau) ** 2 * np.sinc(FREQUENCIES * tau) ** 2)


def covariance(times):
    """Of two-way range rates that are counted about these times, with their white noise."""
    lags, index = np.unique(np.abs(np.subtract.outer(times, times)), return_inverse=True)
    response = np.sinc(FREQUENCIES * COUNT_TIME) ** 2 * np.cos(2 * np.pi * np.outer(lags, FREQUENCIES))
    coloured = (C / 2) ** 2 * filtered_variance(response)[index].reshape(len(times), len(times))
    return coloured + WHITE**2 * np.eye(len(times))
