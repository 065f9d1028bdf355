"""What a fit reports about altitudes with known errors. Only biases are estimated, so each is a mean."""

from datetime import datetime, timedelta

import numpy as np
from numpy.testing import assert_allclose
from outputs import beacon, probe

import odsim

SIGMA = probe.SIGMAS["radar"]
# In sigmas. Each list is symmetric about zero, so editing and reweighting leave the mean where it is.
QUIET = np.array([0.1, -0.1, 0.2, -0.2, 0.3, -0.3, 0.2, -0.2, 0.1, -0.1])
NOISY = 20 * QUIET


def fit(folder, passes, values=None, job=odsim.fit):
    """`passes` holds the errors in km, by measurement and starting minute, of altitudes a minute apart."""
    lines = ["time [TDB],measurement,observable,value [km]"]
    for (name, start), errors in passes.items():
        for minute, error in enumerate(errors, start):
            date = datetime(2027, 2, 20) + timedelta(minutes=minute)
            distance = np.linalg.norm(probe.state_at(probe.NOMINAL, "first", 60.0 * minute)[:3])
            lines.append(f"{date.isoformat()},{name},altimetry,{distance - probe.RADIUS + error:.12f}")
    path = folder / "altitudes.csv"
    path.write_text("\n".join(lines))
    settings = {
        "arcs.second": None,
        "consider": None,
        "estimate": {"parameters": {f"{name}.bias": "free" for name, _ in passes}},
        "measurements.radar.times": {},
        "measurements.laser.times": {},
    }
    return job(probe.scenario(settings | (values or {})), tracking=path)["default"]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_table_of_residuals(tmp_path):
    errors = SIGMA * (3 + QUIET)
    times = 60.0 * np.arange(10, 20)
    heights = [np.linalg.norm(probe.state_at(probe.NOMINAL, "first", t)[:3]) - probe.RADIUS for t in times]
    table = fit(tmp_path, {("radar", 10): errors}).table("residuals")
    expected = {
        "observed": heights + errors,
        "computed": heights + errors.mean(),
        "residual": errors - errors.mean(),
        "prefit": errors,
        "sigma": SIGMA,
    }

    assert_allclose(table["time"].to_value("s"), times)
    for column, values in expected.items():
        assert_allclose(table[column], values, rtol=0, atol=1e-9, err_msg=column)


def test_without_a_fit_the_rms_is_about_zero_and_not_about_the_mean(tmp_path):
    errors = SIGMA * (3 + NOISY)
    found = fit(tmp_path, {("radar", 10): errors}, job=odsim.residuals).to_json()["residuals"]["radar"]

    assert (found["count"], found["rejected"], found["unit"]) == (10, 0, "km")
    assert_allclose([found["mean"], found["rms"]], [errors.mean(), rms(errors)], rtol=1e-7)


def test_the_chi_square_and_the_correction_of_each_iteration(tmp_path):
    radar = 3 + QUIET
    laser = -2 + QUIET[:4]
    passes = {("radar", 10): SIGMA * radar, ("laser", 30): probe.SIGMAS["laser"] * laser}
    first, *_, last = fit(tmp_path, passes).to_json()["iterations"]
    # Each bias moves by its mean error, and its own sigma is 1/√n of a point's.
    corrections = [3 * np.sqrt(10), -2 * np.sqrt(4)]

    assert_allclose(first["chi_square"], radar @ radar + laser @ laser, rtol=1e-7)
    assert_allclose(first["correction"], rms(corrections), rtol=1e-7)
    assert_allclose(last["chi_square"], QUIET @ QUIET + QUIET[:4] @ QUIET[:4], rtol=1e-6)


def test_editing_goes_by_the_larger_of_the_sigma_and_the_robust_scatter(tmp_path):
    # The quiet pass is judged by its sigma, so its limit is 3.
    quiet = np.r_[QUIET, 2.9, -2.9, 3.1, -3.1]
    # The noisy pass has a median size of 4, so its limit is 3 × 1.4826 × 4 = 17.8.
    noisy = np.r_[NOISY, 17.5, -17.5, 18.1, -18.1]
    passes = {("radar", 10): SIGMA * quiet, ("radar", 200): SIGMA * noisy}
    case = fit(tmp_path, passes, {"fit.reject_above": 3})

    assert list(case.table("residuals")["used"]) == 2 * ([True] * 12 + [False] * 2)
    assert_allclose(case.sigma("radar.bias").to_value("km"), SIGMA / np.sqrt(24), rtol=1e-9)


def test_rejected_points_count_in_the_prefit_rms_alone(tmp_path):
    errors = SIGMA * np.r_[1 + QUIET, 12]
    case = fit(tmp_path, {("radar", 10): errors}, {"fit.reject_above": 4})
    found = case.to_json()["residuals"]["radar"]

    assert (found["count"], found["rejected"]) == (10, 1)
    assert_allclose(case.value("radar.bias").to_value("km"), SIGMA, rtol=1e-7)
    assert_allclose([found["mean"], found["rms"]], [0, SIGMA * rms(QUIET)], rtol=0, atol=1e-9)
    assert_allclose(found["prefit_rms"], rms(errors), rtol=1e-7)


def test_reweighting_takes_the_rms_of_the_points_in_use_of_passes_of_ten_or_more(tmp_path):
    passes = {
        ("radar", 10): SIGMA * np.r_[NOISY, 100, -100],
        ("radar", 150): SIGMA * QUIET,
        ("radar", 300): SIGMA * np.r_[QUIET[:8], 0],
    }
    case = fit(tmp_path, passes, {"fit": {"reject_above": 4, "reweight": True}})
    sigmas = SIGMA * np.array([rms(NOISY), rms(QUIET), 1])
    information = np.sum([10, 10, 9] / sigmas**2)

    assert_allclose(case.table("passes")["sigma"], sigmas, rtol=1e-6)
    assert_allclose(case.sigma("radar.bias").to_value("km"), information**-0.5, rtol=1e-6)


def test_the_scatter_of_range_is_one_way_and_a_length_even_in_range_units():
    ranging = {
        "type": "range",
        "stations": "dss55",
        "frequency": "7.2 GHz",
        "times": {"start": "30 min", "stop": "60 min", "step": "5 min"},
        "sigma": "10 RU",
    }
    values = {
        "measurements": {"range": ranging},
        "estimate": None,
        "truth.offsets": {"range.bias": "20 m"},
        "tracking": "simulated",
    }
    case = odsim.residuals(beacon.scenario(values), jobs=1)["default"]
    # At X band, a range unit is 2 × 749/221 cycles of the uplink, over the round trip.
    km_per_unit = 2 * 749 / 221 / 7.2e9 * beacon.C / 2
    residuals = km_per_unit * np.array(case.table("residuals")["residual"])

    assert_allclose(residuals.mean(), 0.02, rtol=0.1)
    assert_allclose(case.metric("range.scatter").to_value("km"), residuals.std(), rtol=1e-9)
