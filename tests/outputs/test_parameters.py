"""The table of parameters, and the covariance behind it, against a dense solve."""

import pytest
from numpy.testing import assert_allclose
from outputs import probe

import odsim

ESTIMATED = probe.NAMES[:-1]


@pytest.fixture(scope="module", params=["in memory", "saved"])
def case(request, tmp_path_factory):
    result = odsim.run(probe.scenario(), jobs=1)
    if request.param == "saved":
        path = tmp_path_factory.mktemp("result") / "run.npz"
        result.save(path)
        result = odsim.load_result(path)
    return result["default"]


def test_each_column_of_the_table(case):
    errors = probe.errors_of()
    table = case.table("parameters")
    table = table[[list(table["name"]).index(name) for name in probe.NAMES]]

    assert list(table["kind"]) == ["estimated"] * 14 + ["considered"]
    assert list(table["unit"]) == (["km"] * 3 + ["km/s"] * 3) * 2 + ["km3/s2", "km", "km"]
    assert_allclose(table["value"], probe.NOMINAL, rtol=1e-14)
    assert_allclose(table["value_apriori"], probe.NOMINAL, rtol=1e-14)
    assert_allclose(table["sigma_apriori"], probe.PRIORS, rtol=1e-14)
    assert_allclose(table["sigma"], probe.sigmas_of(errors), rtol=1e-6)
    assert_allclose(table["sigma_formal"][:-1], probe.sigmas_of(errors[:-1, :-1]), rtol=1e-6)


def test_the_covariance_and_the_correlation_come_in_the_order_asked_for(case):
    names = ["radar.bias", "second.vy", "first.x", "mars.gm"]
    errors = probe.errors_of()[[probe.NAMES.index(name) for name in names]]
    normalised = errors / probe.sigmas_of(errors)[:, None]

    probe.assert_covariance(case.covariance(names), errors)
    assert_allclose(case.correlation(names), normalised @ normalised.T, rtol=0, atol=1e-6)


def test_the_whole_covariance_is_that_of_the_estimated_parameters(case):
    order = [probe.NAMES.index(name) for name in case.parameters]

    assert sorted(case.parameters) == sorted(ESTIMATED)
    probe.assert_covariance(case.covariance(), probe.errors_of()[order])


def test_json_holds_the_same_numbers(case):
    errors = probe.errors_of()[probe.NAMES.index("radar.bias")]
    document = case.to_json()
    bias = document["parameters"]["radar.bias"]

    assert document["observations"] == len(probe.POINTS)
    assert (bias["unit"], bias["value"], bias["sigma_apriori"]) == ("km", 0.0, 0.01)
    assert_allclose(bias["sigma"], probe.sigmas_of(errors), rtol=1e-6)
    assert_allclose(bias["sigma_formal"], probe.sigmas_of(errors[:-1]), rtol=1e-6)
    assert document["consider"]["laser.bias"]["sigma"] == 0.003


@pytest.mark.parametrize(("normalized", "c_2_0"), [(True, -8.75e-4), (False, -8.75e-4 * 5**0.5)])
def test_j2_is_the_same_in_either_convention(normalized, c_2_0):
    """Mars has a normalised C20 of −8.75e-4, and a J2 of 1.9566e-3."""
    values = {
        "bodies.mars.gravity": {"normalized": normalized, "coefficients": {"c_2_0": c_2_0}},
        "estimate.parameters": {"mars.c_2_0": 1e-5},
    }
    table = odsim.run(probe.scenario(values), jobs=1)["default"].table()
    coefficient = probe.row_of(table, name="mars.c_2_0")
    j2 = probe.row_of(table, name="mars.j2")

    assert j2["kind"] == "derived"
    assert_allclose(j2["value"], 1.9566e-3, rtol=3e-5)
    for column in ("sigma_apriori", "sigma", "sigma_formal"):
        assert_allclose(j2[column] / j2["value"], coefficient[column] / -c_2_0, rtol=1e-12)


def test_the_antenna_in_the_structural_frame_is_offset_by_the_centre_of_mass():
    values = {
        "spacecraft.attitude": {"type": "nadir"},
        "spacecraft.antenna": {
            "position": ["1 m", "2 m", "3 m"],
            "center_of_mass": ["10 m", "-20 m", "40 m"],
        },
        "estimate.parameters": {"antenna.*": "1 m"},
    }
    case = odsim.run(odsim.load("orbiter", values=values), "one_station")["one_station"]

    for axis, metres in zip("xyz", [11, -18, 43], strict=True):
        assert_allclose(case.value(f"antenna.structural_{axis}").to_value("m"), metres, rtol=1e-12)
        assert case.sigma(f"antenna.structural_{axis}") == case.sigma(f"antenna.{axis}")
