"""The tables of a comparison and of a sweep, against dense solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from outputs import probe

import odsim

CASES = {"baseline": {}, "finer": {"set": {"measurements.radar.sigma": "1 m"}}}


def sigmas(radar_sigma):
    rows = probe.design() * np.where(probe.POINTS.measurement == "radar", 5e-3 / radar_sigma, 1)[:, None]
    return dict(zip(probe.NAMES, probe.sigmas_of(probe.error_map(rows, probe.PRIORS)), strict=True))


@pytest.fixture(scope="module")
def result():
    return odsim.run(probe.scenario({"cases": CASES}), jobs=1)


def test_a_gain_is_the_baseline_s_sigma_over_the_case_s(result):
    baseline = sigmas(5e-3)
    finer = sigmas(1e-3)
    comparison = odsim.compare(result)
    document = comparison.to_json()["cases"]["finer"]["parameters"]

    assert sorted(comparison.table()["name"]) == sorted(probe.NAMES[:-1])
    for row in comparison.table():
        name = row["name"]
        assert_allclose([row["sigma baseline"], row["sigma finer"]], [baseline[name], finer[name]], rtol=1e-6)
        assert_allclose([row["gain finer"], document[name]["gain"]], baseline[name] / finer[name], rtol=1e-6)


def test_what_changes_most_comes_first_whichever_way_it_changes(result):
    gains = odsim.compare(result, baseline="finer").table()["gain baseline"]
    changes = np.abs(np.log(gains))

    assert gains[0] < 0.95
    assert (np.diff(changes) < 1e-3).all()  # changes within 0.1% of each other keep their order


def test_a_sweep_has_each_sigma_in_its_own_unit():
    units = {"first.x": "km", "second.vz": "km/s", "mars.gm": "km3/s2"}
    scenario = probe.scenario({"outputs.focus": list(units)})
    table = odsim.sweep(scenario, {"measurements.radar.sigma": ["5 m", "1 m"]}, jobs=1).table()

    assert list(table["measurements.radar.sigma"]) == ["5 m", "1 m"]
    for name, unit in units.items():
        assert_allclose(table[name].to_value(unit), [sigmas(5e-3)[name], sigmas(1e-3)[name]], rtol=1e-6)
