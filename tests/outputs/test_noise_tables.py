"""Allan deviations and spectra: predicted ones against integrals, and measured ones against the residuals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from outputs import beacon
from outputs.beacon import COUNT_TIME, WHITE, C
from outputs.probe import row_of, rows_of
from scipy.signal import welch

import odsim

UPLINK = 7.2e9
DOWNLINK = UPLINK * 880 / 749
WHITE_FRACTION = 2 * WHITE / C
# The same white noise in fractional frequency, and the factor that takes a residual there.
LINKS = {
    "two-way": ({}, 2 / C),
    "one-way": ({"stations": None, "receiver": "dss55", "sigma": f"{2 * WHITE} km/s"}, 1 / C),
    "in hertz": ({"frequency": f"{UPLINK} Hz", "sigma": f"{WHITE_FRACTION * DOWNLINK} Hz"}, 1 / DOWNLINK),
}


@pytest.fixture(scope="module", params=LINKS)
def link(request):
    keys, to_fraction = LINKS[request.param]
    values = {f"measurements.doppler.{key}": value for key, value in keys.items()}
    values |= {"outputs.noise": True, "tracking": "simulated"}
    return odsim.residuals(beacon.scenario(values), jobs=1)["default"], to_fraction


def fractional_residuals(link):
    case, to_fraction = link
    return to_fraction * np.array(rows_of(case.table("residuals"), arc="first")["residual"])


def overlapping_allan_variance(y, count):
    means = np.convolve(y, np.ones(count) / count, "valid")
    return np.mean((means[count:] - means[:-count]) ** 2) / 2


def test_the_predicted_allan_deviation(link):
    table = rows_of(link[0].table("allan"), arc="first")

    for tau in (60, 120, 300, 600, 1000, 3000):
        variances = {"electronics": beacon.allan_variance(tau), "white": WHITE_FRACTION**2 * COUNT_TIME / tau}
        variances["total"] = sum(variances.values())
        for source, variance in variances.items():
            row = row_of(table[table["tau"].to_value("s") == tau], source=source)
            assert_allclose(row["deviation"], np.sqrt(variance), rtol=1e-4)


def test_the_predicted_spectrum(link):
    table = rows_of(link[0].table("spectrum"), arc="first")
    frequency = rows_of(table, source="total")["frequency"].to_value("Hz")
    # A count averages the receiver's noise. The white noise is already that of whole counts.
    receiver = beacon.LEVEL * (frequency < 1 / 240) * np.sinc(frequency * COUNT_TIME) ** 2
    white = WHITE_FRACTION**2 * COUNT_TIME

    assert_allclose(frequency[-1], 0.5 / COUNT_TIME)
    for source, density in {"electronics": receiver, "white": white, "total": receiver + white}.items():
        assert_allclose(rows_of(table, source=source)["density"].to_value("1/Hz"), density, rtol=1e-4)


def test_the_measured_allan_deviation(link):
    rows = rows_of(link[0].table("allan"), arc="first", source="measured")
    counts = [1, 2, 5, 10, 17]
    variances = [overlapping_allan_variance(fractional_residuals(link), count) for count in counts]

    assert_allclose(rows["tau"].to_value("s"), COUNT_TIME * np.array(counts))
    assert_allclose(rows["deviation"], np.sqrt(variances), rtol=1e-4)


def test_the_measured_spectrum(link):
    rows = rows_of(link[0].table("spectrum"), arc="first", source="measured")
    y = fractional_residuals(link)
    frequency, density = welch(y, 1 / COUNT_TIME, nperseg=2 * len(rows), return_onesided=False)
    positive = slice(1, len(rows) + 1)

    assert_allclose(rows["frequency"].to_value("Hz"), np.abs(frequency[positive]))
    assert_allclose(rows["density"].to_value("1/Hz"), density[positive], rtol=2e-4)


def test_the_allan_metrics_pool_the_arcs_by_their_points():
    values = {
        "arcs.second.stop": "50 min",
        "measurements.doppler.times.stop": "stop",
        "noise.electronics.months": 2,  # which leaves the second night with white noise alone
        "arcs.first.stop": "100 min",
        "outputs.noise": True,
        "tracking": "simulated",
    }
    case = odsim.residuals(beacon.scenario(values), jobs=1)["default"]
    nights = [
        2 / C * np.array(rows_of(case.table("residuals"), arc=arc)["residual"]) for arc in ("first", "second")
    ]
    points = [len(night) for night in nights]

    assert points[0] > 2 * points[1]
    for tau in (60, 1000):
        variances = WHITE_FRACTION**2 * COUNT_TIME / tau + np.array([beacon.allan_variance(tau), 0])
        predicted = np.sqrt(np.average(variances, weights=points))
        assert_allclose(case.metric(f"doppler.predicted_allan_{tau}s"), predicted, rtol=1e-4)
    measured = np.sqrt(np.average([overlapping_allan_variance(y, 1) for y in nights], weights=points))
    assert_allclose(case.metric("doppler.measured_allan_60s"), measured, rtol=1e-9)
