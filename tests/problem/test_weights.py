"""Weights under coloured noise. Only biases are estimated, so the design matrix is ones and zeros."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from outputs import beacon
from outputs.beacon import TIMES, WHITE
from outputs.probe import row_of, rows_of

import odsim

NIGHTS = 2  # which are alike, and independent


def run(values):
    return odsim.run(beacon.scenario(values), jobs=1)


def test_white_weights_ignore_the_correlations_and_the_true_sigma_does_not(tmp_path):
    covariance = beacon.covariance(TIMES)
    formal = covariance[0, 0] / len(TIMES) / NIGHTS
    true = covariance.mean() / NIGHTS  # the variance of a plain mean
    run({"outputs.budget": True}).save(tmp_path / "run.npz")
    case = odsim.load_result(tmp_path / "run.npz")["default"]
    row = row_of(case.table(), name="doppler.bias")

    assert true > 1.5 * formal
    assert_allclose([row["sigma"], row["sigma_true"]], np.sqrt([formal, true]), rtol=1e-4)
    assert_allclose(case.covariance(true=True), [[true]], rtol=2e-4)


def test_the_true_sigma_of_j2_follows_that_of_c20():
    values = {
        "bodies.mars.gravity": {"coefficients": {"c_2_0": -8.75e-4}},
        "estimate.parameters": {"mars.c_2_0": "free"},
        "outputs.budget": True,
    }
    table = run(values)["default"].table()
    c_2_0 = row_of(table, name="mars.c_2_0")

    assert_allclose(row_of(table, name="mars.j2")["sigma_true"], np.sqrt(5) * c_2_0["sigma_true"], rtol=1e-12)


def test_generalized_weights_use_the_whole_covariance():
    information = NIGHTS * np.linalg.inv(beacon.covariance(TIMES)).sum()
    case = run({"measurements.doppler.weights": "generalized"})["default"]

    assert_allclose(case.sigma("doppler.bias").to_value("km/s"), information**-0.5, rtol=1e-4)


def test_generalized_weights_join_two_measurements_that_share_a_receiver():
    other_times = TIMES[5:25:2] + 30
    other = {
        "type": "doppler",
        "stations": "dss55",
        "count_time": "60 s",
        "times": [f"{time} s" for time in other_times],
        "sigma": "0.02 mm/s",
        "noise": "electronics",
        "weights": "generalized",
    }
    values = {
        "measurements.doppler.weights": "generalized",
        "measurements.other": other,
        "estimate.parameters": {"doppler.bias": "free", "other.bias": "free"},
    }
    design = np.repeat(np.eye(2), [len(TIMES), len(other_times)], axis=0)
    information = NIGHTS * design.T @ np.linalg.solve(beacon.covariance(np.r_[TIMES, other_times]), design)
    found = run(values)["default"].covariance(["doppler.bias", "other.bias"])

    assert_allclose(found, np.linalg.inv(information), rtol=2e-4)


@pytest.mark.parametrize("noisy_points", [10, 30])
def test_white_weights_give_a_whole_pass_the_rms_of_its_points(noisy_points):
    """The receiver is noisy in February alone, and the pass runs into March, two hours after the epoch."""
    minutes = [*range(115 - noisy_points, 115), *range(125, 165 - noisy_points)]
    values = {
        "arcs.second": None,
        "noise.electronics.months": 2,
        "measurements.doppler.times": [f"{minute} min" for minute in minutes],
        "tracking": "simulated",
    }
    variances = np.where(np.arange(40) < noisy_points, beacon.covariance(TIMES)[0, 0], WHITE**2)
    case = odsim.fit(beacon.scenario(values))["default"]

    assert_allclose(
        rows_of(case.table("residuals"), arc="first")["sigma"], np.sqrt(variances.mean()), rtol=1e-4
    )
    assert_allclose(case.sigma("doppler.bias").to_value("km/s"), np.sqrt(variances.mean() / 40), rtol=1e-4)
