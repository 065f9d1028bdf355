"""Priors, as the covariance of a run whose data say nothing."""

from math import factorial

import numpy as np
import pytest
import spiceypy
from numpy.testing import assert_allclose
from outputs import probe
from scipy.linalg import block_diag

import odsim

SPOT = np.array([2400.0, -1900.0, 1457.0])
SPOT_NAMES = ["spot.x", "spot.y", "spot.z"]


def without_data(values):
    silent = {"measurements": None, "consider": None, "estimate.parameters": None}
    return odsim.run(probe.scenario(silent).set(values), jobs=1)["default"]


def with_a_landmark(values):
    landmark = {
        "landmarks.spot": {"body": "mars", "position": [f"{x} km" for x in SPOT]},
        "measurements.sar": {
            "type": "sar",
            "looks": {"spot": ["1 min"]},
            "sigma_range": "1e9 km",
            "sigma_doppler": "1e9 km/s",
        },
    }
    return without_data(landmark | values)


def spot_errors(radial, longitude, latitude):
    """From sigmas of the spherical coordinates."""
    return spiceypy.drdlat(*spiceypy.reclat(SPOT)) * [radial, longitude, latitude]


@pytest.mark.parametrize("time", [0, 5000])
def test_a_state_prior_on_the_rtn_axes_of_each_arc(time):
    prior = {
        "frame": "rtn",
        "position": ["10 m", "1 km", "100 m"],
        "velocity": ["3 m/s", "1 m/s", "2 m/s"],
        "at": f"{time} s",
    }
    case = without_data({"estimate.state": prior})

    for arc in probe.STATES:
        to_icrf = probe.rtn_rows(probe.state_at(probe.NOMINAL, arc, time)).T
        errors = block_diag(to_icrf, to_icrf) * [0.01, 1, 0.1, 3e-3, 1e-3, 2e-3]
        names = [f"{arc}.{axis}" for axis in probe.AXES]
        stated = [probe.row_of(case.table(), name=name)["sigma_apriori"] for name in names]
        probe.assert_covariance(case.covariance(names), errors, 1e-9)
        assert_allclose(stated, probe.sigmas_of(errors), rtol=1e-9)


def test_a_landmark_prior_in_angles():
    case = with_a_landmark({"estimate.landmarks": {"radial": "1 km", "horizontal": "0.01 rad"}})

    probe.assert_covariance(case.covariance(SPOT_NAMES), spot_errors(1, 0.01, 0.01), 1e-9)


def test_a_landmark_s_own_prior_replaces_the_common_one():
    values = {
        "estimate.landmarks": {"radial": "9 km", "horizontal": "9 km"},
        "landmarks.spot.prior": {"radial": "1 km", "horizontal": "20 km"},
    }
    errors = spot_errors(1, 20 / np.hypot(*SPOT[:2]), 20 / np.linalg.norm(SPOT))

    probe.assert_covariance(with_a_landmark(values).covariance(SPOT_NAMES), errors, 1e-9)


def test_a_component_with_a_prior_of_its_own_leaves_the_others_their_marginal_covariance():
    values = {
        "estimate.landmarks": {"radial": "1 km", "horizontal": "0.01 rad"},
        "estimate.parameters": {"spot.y": "2 km"},
    }
    errors = np.column_stack([spot_errors(1, 0.01, 0.01), np.zeros(3)])
    errors[1] = [0, 0, 0, 2]

    probe.assert_covariance(with_a_landmark(values).covariance(SPOT_NAMES), errors, 1e-9)


@pytest.mark.parametrize("normalized", [True, False])
def test_kaula_s_rule_holds_for_normalised_coefficients(normalized):
    values = {
        "bodies.mars.gravity": {"normalized": normalized},
        "forces.mars.degree": 5,
        "estimate.gravity": {"mars": {"degree": 4, "kaula": 1e-4}},
    }
    case = without_data(values)

    assert sum(name.startswith("mars.") for name in case.parameters) == 5 + 7 + 9
    for kind, n, m in [("c", 2, 0), ("s", 2, 2), ("c", 3, 1), ("c", 4, 0), ("s", 4, 4)]:
        unnormalised = np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
        expected = 1e-4 / n**2 * (1 if normalized else unnormalised)
        assert_allclose(case.sigma(f"mars.{kind}_{n}_{m}"), expected, rtol=1e-12)
