"""A Mars probe with two altimeters, and its least-squares solution from SPICE and numpy alone.

The orbit is a conic and the altitude is a distance, so nothing here needs odsim's models or its filter.
"""

from functools import cache

import numpy as np
import spiceypy
from support import scenario_from

TEXT = """
format: 1
name: probe
bodies:
  mars: {gm: 42828 km3/s2, radius: 3390 km}
arcs:
  first:
    epoch: 2027-02-20T00:00:00 TDB
    start: 0 h
    stop: 6 h
    center: mars
    state: {position: [3000 km, -2500 km, 1500 km], velocity: [1.1 km/s, 2.6 km/s, 2.0 km/s]}
  second:
    epoch: 2027-02-21T00:00:00 TDB
    start: 0 h
    stop: 6 h
    center: mars
    state: {position: [-1000 km, 4200 km, -2500 km], velocity: [2.4 km/s, -0.4 km/s, -2.0 km/s]}
forces:
  mars: {type: gravity, body: mars}
measurements:
  radar:
    type: altimetry
    body: mars
    times: {start: 10 min, stop: 300 min, step: 10 min, skip: [{start: 65 min, stop: 215 min}]}
    sigma: 5 m
  laser:
    type: altimetry
    body: mars
    times: [25 min, 85 min, 145 min, 265 min]
    sigma: 2 m
estimate:
  state: {position: 100 m, velocity: 0.05 m/s}
  parameters: {mars.gm: 0.5 km3/s2, radar.bias: 10 m}
consider:
  parameters: {laser.bias: 3 m}
"""
GM = 42828.0
RADIUS = 3390.0
EPOCHS = {"first": 0.0, "second": 86400.0}
STATES = {
    "first": np.array([3000, -2500, 1500, 1.1, 2.6, 2.0]),
    "second": np.array([-1000, 4200, -2500, 2.4, -0.4, -2.0]),
}
TIMES = {"radar": 60.0 * np.r_[10:61:10, 220:301:10], "laser": 60.0 * np.array([25, 85, 145, 265])}
SIGMAS = {"radar": 5e-3, "laser": 2e-3}
AXES = ["x", "y", "z", "vx", "vy", "vz"]

# The parameters: both states, GM, the radar's bias, and last the considered bias of the laser.
NAMES = [*(f"{arc}.{axis}" for arc in STATES for axis in AXES), "mars.gm", "radar.bias", "laser.bias"]
NOMINAL = np.r_[STATES["first"], STATES["second"], GM, 0.0, 0.0]
PRIORS = np.r_[np.tile(np.repeat([0.1, 5e-5], 3), 2), 0.5, 0.01, 0.003]

POINTS = np.rec.fromrecords(
    [(arc, name, time, SIGMAS[name]) for arc in STATES for name in TIMES for time in TIMES[name]],
    names=["arc", "measurement", "time", "sigma"],
)


def scenario(values=None):
    return scenario_from(TEXT, values)


def jacobian(function, point, steps):
    """By fourth-order central differences."""
    columns = []
    for step in np.diag(steps):
        near = np.subtract(function(point + step), function(point - step))
        far = np.subtract(function(point + 2 * step), function(point - 2 * step))
        columns.append((8 * near - far) / (12 * step.sum()))
    return np.stack(columns, axis=-1)


def state_at(parameters, arc, time):
    first = NAMES.index(f"{arc}.x")
    return spiceypy.prop2b(parameters[NAMES.index("mars.gm")], parameters[first : first + 6], time)


def altitudes(parameters):
    return [
        np.linalg.norm(state_at(parameters, arc, time)[:3]) - RADIUS + parameters[NAMES.index(f"{name}.bias")]
        for arc, name, time, _ in POINTS
    ]


@cache
def design():
    """The partials of every altitude, divided by its sigma."""
    return jacobian(altitudes, NOMINAL, PRIORS) / POINTS.sigma[:, None]


def error_map(rows, priors):
    """The parameters' errors for a unit error in each row, in each prior, and in the considered parameter.

    `rows` have unit noise, and their last column is the considered parameter's.
    """
    scaled = rows * priors
    gain = np.linalg.pinv(np.vstack([scaled[:, :-1], np.eye(len(priors) - 1)]))
    sensitivity = gain[:, : len(rows)] @ scaled[:, -1:]
    # The considered parameter stays at its nominal value, so its error is minus its true offset.
    errors = np.block([[gain, sensitivity], [np.zeros(gain.shape[1]), -1.0]])
    return priors[:, None] * errors


def errors_of(function=None, kept=slice(None)):
    """The `error_map` of the parameters, or of a function of them, from the points that are kept."""
    errors = error_map(design()[kept], PRIORS)
    return errors if function is None else jacobian(function, NOMINAL, PRIORS) @ errors


def sigmas_of(errors):
    return np.linalg.norm(errors, axis=-1)


def assert_covariance(found, errors, tolerance=1e-6):
    """Each element is judged against its two sigmas, so that small ones count as much as large ones."""
    scale = np.outer(sigmas_of(errors), sigmas_of(errors))
    np.testing.assert_allclose(found / scale, errors @ errors.T / scale, rtol=0, atol=tolerance)


def rtn_rows(state):
    """The matrix that takes an ICRF vector to its radial, transverse and normal components."""
    return spiceypy.twovec(state[:3], 1, state[3:], 2)


def row_of(table, **wanted):
    """The one row of a table that has these values."""
    (row,) = rows_of(table, **wanted)
    return row


def rows_of(table, **wanted):
    return table[np.all([table[column] == value for column, value in wanted.items()], axis=0)]
