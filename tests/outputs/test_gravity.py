"""An estimated field's spectrum, anomalies and SHADR file, from its covariance and scipy's harmonics."""

from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from outputs import probe
from scipy.special import lpmv

import odsim

REFERENCE_RADIUS = 3396.0
# Fully normalised. Degree 4 is not estimated.
FIELD = {"c_2_0": -8.75e-4, "c_2_2": -8.5e-5, "s_2_2": 4.9e-5, "s_3_1": 2.5e-5, "c_4_1": 4e-6, "s_4_3": -2e-7}
TERMS = [(kind, n, m) for n in (2, 3) for m in range(n + 1) for kind in "cs"[: 1 + (m > 0)]]
NAMES = [f"mars.{kind}_{n}_{m}" for kind, n, m in TERMS]
DEGREES = np.array([n for _, n, _ in TERMS])


def normalisation(n, m):
    return np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))


@pytest.fixture(scope="module", params=[True, False], ids=["normalised", "unnormalised"])
def fitted(request):
    """A fit's result, and the fully normalised values and covariance of its coefficients."""

    def scale(name):
        return 1.0 if request.param else normalisation(*map(int, name.split("_")[1:]))

    values = {
        "bodies.mars.gravity": {
            "radius": f"{REFERENCE_RADIUS} km",
            "normalized": request.param,
            "coefficients": {name: float(value * scale(name)) for name, value in FIELD.items()},
        },
        "estimate.gravity": {"mars": {"degree": 3, "kaula": 1e-5}},
        "outputs.export": "shadr",
        "tracking": "simulated",
    }
    result = odsim.fit(probe.scenario(values), jobs=1)
    scales = np.array([scale(name) for name in NAMES])
    coefficients = [result["default"].value(name).value for name in NAMES] / scales
    return result, coefficients, result["default"].covariance(NAMES) / np.outer(scales, scales)


def test_the_spectrum_is_the_rms_of_each_degree(fitted):
    result, coefficients, covariance = fitted
    table = result["default"].table("gravity_spectrum")

    assert list(table["degree"]) == [2, 3]
    for row in table:
        own = row["degree"] == DEGREES
        assert_allclose(row["signal"], np.sqrt(np.mean(coefficients[own] ** 2)), rtol=1e-10)
        assert_allclose(row["sigma"], np.sqrt(np.mean(np.diag(covariance)[own])), rtol=1e-10)


def test_the_sigma_of_the_free_air_anomaly(fitted):
    result, _, covariance = fitted
    table = result["default"].table("gravity_anomaly")
    latitude = table["latitude"].to_value("rad")
    longitude = table["longitude"].to_value("rad")
    partials = []
    for kind, n, m in TERMS:
        legendre = (-1) ** m * normalisation(n, m) * lpmv(m, n, np.sin(latitude))  # without scipy's phase
        around = np.cos(m * longitude) if kind == "c" else np.sin(m * longitude)
        partials.append(probe.GM / REFERENCE_RADIUS**2 * (n - 1) * legendre * around)
    variance = np.einsum("ip,ij,jp->p", partials, covariance, partials)

    assert_allclose(np.unique(np.degrees(latitude)), np.arange(-87, 90, 6))
    assert_allclose(np.unique(np.degrees(longitude)), np.arange(-177, 180, 6))
    assert_allclose(table["sigma"].to_value("km/s2"), np.sqrt(variance), rtol=1e-9)


def test_the_shadr_file_has_the_fitted_field_and_the_rest_of_the_given_one(fitted, tmp_path):
    result, coefficients, covariance = fitted
    case = result["default"]
    (path,) = result.export(tmp_path)
    header = np.loadtxt(path, delimiter=",", max_rows=1)
    written = {}
    for n, m, c, s, sigma_c, sigma_s in np.loadtxt(path, delimiter=",", skiprows=1):
        written[f"mars.c_{n:.0f}_{m:.0f}"] = c, sigma_c
        written[f"mars.s_{n:.0f}_{m:.0f}"] = s, sigma_s

    gm = [case.value("mars.gm").value, case.sigma("mars.gm").value]
    assert_allclose(header[:3], [REFERENCE_RADIUS, *gm], rtol=1e-12)
    estimated = np.column_stack([coefficients, np.sqrt(np.diag(covariance))])
    assert_allclose([written[name] for name in NAMES], estimated, rtol=1e-10)
    assert_allclose([written["mars.c_4_1"], written["mars.s_4_3"]], [[4e-6, 0], [-2e-7, 0]], rtol=1e-12)
