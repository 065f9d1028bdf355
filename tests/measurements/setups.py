"""Scenarios that the tests of measurements and noise share."""

from dataclasses import replace

import numpy as np
from support import propagated, scenario_from

from odsim.measurements.ramps import Ramps
from odsim.problem.observations import observe, predict

C = 299792.458

# Near opposition. Goldstone sees it from about 03:00 to 13:00 UTC, and Canberra from about 10:30.
MARS = """
format: 1
arcs:
  a:
    epoch: 2027-02-20T08:00:00 UTC
    start: -4 h
    stop: 5 h
    center: mars
    elements: {a: 20000 km, e: 0.3, i: 75 deg, raan: 60 deg, argp: 270 deg, true_anomaly: 0 deg}
forces:
  mars: {type: gravity, body: mars, degree: 0}
estimate:
  state: {position: 1 km, velocity: 0.1 m/s}
"""
TIMES = {"start": "-1 h", "stop": "1 h", "step": "10 min"}
LINK = {"stations": "dss25", "times": TIMES}
DOPPLER = LINK | {"type": "doppler", "count_time": "60 s", "sigma": "0.1 mm/s"}
RANGE = LINK | {"type": "range", "sigma": "1 m"}
ONE_WAY = DOPPLER | {"stations": None, "receiver": "dss25"}
SATURN = {
    "arcs.a.epoch": "2034-01-10T08:00:00 UTC",
    "arcs.a.center": "saturn",
    "arcs.a.elements.a": "300000 km",
    "forces.mars.body": "saturn",
}
LISTENER = {"stations.near": {"latitude": "20 deg", "longitude": "-105 deg", "height": "4 km"}}


def scenario(measurements, values=None, folder=None):
    """`MARS` with these measurements, whose keys that are None are left out."""
    given = {name: {k: v for k, v in keys.items() if v is not None} for name, keys in measurements.items()}
    return scenario_from(MARS, {"measurements": given} | (values or {}), folder)


class Tracked:
    """The first arc with one measurement, `m`."""

    def __init__(self, keys, values=None, folder=None):
        self.case = scenario({"m": keys}, values, folder).select()[0]
        self.arc, self.trajectory = propagated(self.case)
        self.measurement = self.case.measurements["m"]

    def observe(self, data=None):
        return observe(self.case, "m", self.arc, data)

    @property
    def series(self):
        (only,) = self.observe().series
        return only

    def predict(self, series=None):
        return predict(self.case, self.arc, series or self.series)

    def sun(self, times):
        return self.arc.body_on_the_way("sun").ephemeris(times)

    def legs(self, shift=0.0):
        series = self.series
        return self.measurement.legs(self.arc, series.link, series.time + shift)


def ramps(epoch, *rows):
    """From rows of start, stop, frequency and rate."""
    return Ramps(epoch, *np.array(rows, dtype=float).T)


def with_columns(series, **columns):
    return replace(series, columns=series.columns | {k: np.full(len(series), v) for k, v in columns.items()})
