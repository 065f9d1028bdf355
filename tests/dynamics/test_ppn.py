"""Each of the two post-Newtonian parameters has its own effect on an orbit."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import scenario_from

import odsim

# The body is so heavy that relativity moves the orbit by kilometres in one turn.
TEXT = """
format: 1
bodies:
  mars: {gm: 4e9 km3/s2, radius: 1000 km}
arcs:
  turn:
    epoch: 2027-02-20T00:00:00 TDB
    start: 0 s
    stop: 40 s
    center: mars
    state: {position: [3000 km, -2500 km, 1500 km], velocity: [300 km/s, 800 km/s, 600 km/s]}
forces:
  mars: {type: gravity, body: mars}
  relativity: {type: relativity, body: mars}
measurements:
  height: {type: altimetry, body: mars, times: {start: 4 s, stop: 36 s, step: 4 s}, sigma: 1 m}
truth: {noise: false}
"""
GM = 4e9
C = 299792.458
TIMES = np.arange(4.0, 37.0, 4.0)


def heights(beta, gamma):
    """By Eq. 10.12 of the IERS Conventions (2010)."""

    def rates(_, state):
        r, v = state[:3], state[3:]
        radial = 2 * (beta + gamma) * GM / norm(r) - gamma * (v @ v)
        correction = (radial * r + 2 * (1 + gamma) * (r @ v) * v) / C**2
        return np.r_[v, GM / norm(r) ** 3 * (correction - r)]

    start = [3000, -2500, 1500, 300, 800, 600]
    integrated = solve_ivp(rates, (0, 40), start, "DOP853", t_eval=TIMES, rtol=1e-13, atol=1e-12)
    return norm(integrated.y[:3], axis=0) - 1000


@pytest.mark.parametrize(("beta", "gamma"), [(1.5, 1.0), (1.0, 1.5)])
def test_an_orbit_outside_general_relativity(beta, gamma):
    offsets = {"ppn.beta": beta - 1, "ppn.gamma": gamma - 1}
    simulated = odsim.simulate(scenario_from(TEXT, {"truth.offsets": offsets})).table()

    assert np.abs(heights(beta, gamma) - heights(1, 1)).max() > 0.1
    assert_allclose(simulated["value"], heights(beta, gamma), rtol=0, atol=1e-7)


def test_the_covariance_of_beta_and_gamma():
    by_beta = (heights(1.1, 1) - heights(0.9, 1)) / 0.2
    by_gamma = (heights(1, 1.1) - heights(1, 0.9)) / 0.2
    design = np.column_stack([by_beta, by_gamma]) / 1e-3
    case = odsim.run(scenario_from(TEXT, {"estimate.parameters": {"ppn.*": "free"}}))["default"]

    assert_allclose(case.covariance(["ppn.beta", "ppn.gamma"]), np.linalg.inv(design.T @ design), rtol=1e-5)
