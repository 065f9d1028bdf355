"""The statistics of a Monte Carlo study, from trials whose errors are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from outputs import probe
from scipy.stats import chi2

import odsim

TRIALS = 5
BIAS_SIGMAS = np.array([probe.SIGMAS[name] / np.sqrt(len(probe.TIMES[name])) for name in ("radar", "laser")])


def study(error):
    """The true planet is smaller than the model's and there is no noise, so each bias is off by `error`."""
    values = {
        "arcs.second": None,
        "consider": None,
        "estimate": {"parameters": {"radar.bias": "free", "laser.bias": "free"}},
        "truth": {"noise": False, "set": {"bodies.mars.radius": f"{probe.RADIUS - error} km"}},
    }
    return odsim.montecarlo(probe.scenario(values), trials=TRIALS, jobs=1)["default"]


@pytest.mark.parametrize(
    ("error", "parameters_agree", "nees_agrees"),
    [(0.001, [True, True], True), (0.002, [True, False], False), (-0.0003, [False, True], False)],
)
def test_the_scatter_the_nees_and_their_verdicts(error, parameters_agree, nees_agrees):
    case = study(error)
    rows = [probe.row_of(case.table(), name=name) for name in ("radar.bias", "laser.bias")]
    summary = case.to_json()["montecarlo"]
    nees = np.sum((error / BIAS_SIGMAS) ** 2)

    assert_allclose([row["mean_error"] for row in rows], error, rtol=1e-6)
    assert_allclose([row["scatter"] for row in rows], abs(error), rtol=1e-6)
    assert_allclose(case.table("trials")["nees"], [nees] * TRIALS, rtol=1e-6)
    assert_allclose(summary["nees"], nees, rtol=1e-6)
    assert [row["consistent"] for row in rows] == parameters_agree
    assert summary["consistent"] == nees_agrees


def test_the_intervals_are_those_of_chi_square():
    summary = study(0.001).to_json()["montecarlo"]

    assert (summary["trials"], summary["failed"], summary["nees_degrees"]) == (TRIALS, 0, 2)
    assert_allclose(summary["scatter_interval"], np.sqrt(np.divide(chi2.interval(0.99, TRIALS), TRIALS)))
    assert_allclose(summary["nees_interval"], np.divide(chi2.interval(0.99, 2 * TRIALS), TRIALS))


def test_each_batch_is_judged_by_its_own_sigma():
    """Altitudes see the radial batches well and the normal ones hardly at all, so a mix-up would show."""
    trials = 16
    values = {
        "arcs.second": None,
        "consider": None,
        "estimate": {"parameters": {"radar.bias": "1 mm"}},
        "forces.leak": {
            "type": "stochastic",
            "frame": "rtn",
            "batch": "2 h",
            "sigma": ["1e-8 km/s2", "1e-11 km/s2", "1e-11 km/s2"],
        },
    }
    case = odsim.montecarlo(probe.scenario(values), trials=trials, seed=1, jobs=1)["default"]
    ratio = case.to_json()["montecarlo"]["batch_variance_ratio"]
    low, high = np.divide(chi2.interval(0.99, 9 * trials), 9 * trials)

    assert case.table("batches")["sigma_x"].max() < 0.3 * case.table("batches")["sigma_z"].min()
    assert low < ratio < high
