"""Tables, per-pass parameters, the influence and plans all mean the same by a pass."""

import numpy as np
import pytest
from measurements.setups import RANGE, scenario

import odsim

# Goldstone sees the spacecraft from about 03:00 to 13:00 UTC, and the epoch is at 08:00.
TWO_DAYS = {"arcs.a.stop": "30 h", "estimate.per_pass": {"range.bias": "2 m"}, "outputs.influence": True}
WITH_A_GAP = {
    "step": "10 min",
    "start": "-3 h",
    "stop": "27 h",
    "skip": [{"start": "-95 min", "stop": "95 min"}],
}


@pytest.fixture(scope="module")
def study():
    return scenario({"range": RANGE | {"times": WITH_A_GAP, "occulted_by": []}}, TWO_DAYS)


def test_a_gap_does_not_end_a_station_s_pass(study):
    case = odsim.run(study)["default"]
    labels = ["a/dss25/1", "a/dss25/2"]
    assert case.table("passes")["pass"].tolist() == labels
    assert list(dict.fromkeys(case.table("influence")["lost"])) == labels
    assert [name for name in case.parameters if "bias" in name] == [f"a.range.bias_dss25_{n}" for n in (1, 2)]

    equations = odsim.linearize(study)
    for row, name in zip(case.table("passes"), case.parameters[-2:], strict=True):
        times = equations.times[equations.partials[:, equations.parameters.index(name)] != 0]
        assert (len(times), times[0], times[-1]) == (row["count"], row["time"].value, row["stop"].value)


def test_a_plan_does_not_charge_for_a_long_gap(study):
    table = odsim.plan(study, target="a.x", hours=30)["default"].table("plan")
    spans = (table["stop"] - table["time"]).to_value("h")
    assert table["hours"].to_value("h") == pytest.approx(spans - np.array([200 / 60, 0]))


def test_an_instrument_s_pass_ends_at_a_long_gap():
    altimeter = {"type": "altimetry", "body": "mars", "times": WITH_A_GAP, "sigma": "1 m"}
    case = odsim.run(scenario({"height": altimeter}, {"arcs.a.stop": "30 h"}))["default"]
    assert case.table("passes")["pass"].tolist() == ["a/height/1", "a/height/2"]
