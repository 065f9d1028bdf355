"""Each bundled paper. The year at Mercury runs reduced here, and whole in the benchmarks."""

import numpy as np

import odsim


def verdicts(found, table):
    return {(row["row"], row["column"]): row["verdict"] for row in found.rows if row["table"] == table}


def reproduced(name, data=None, values=None):
    found = odsim.reproduce(odsim.load(name, data=data, values=values))
    assert found.rows
    assert found.regressions == 0
    assert all(row["note"] for row in found.rows if row["verdict"] == "differs")
    return found


def test_titan_t8():
    found = reproduced("titan_t8")
    assert list(verdicts(found, "Table 2").values()) == ["match"] * 40
    assert list(verdicts(found, "Table 3, a priori").values()) == ["match"] * 36
    assert [len(verdicts(found, table)) for table in ("Table 3, a posteriori", "Table 4", "Table 5")] == [
        36,
        9,
        16,
    ]


def test_a_second_flyby_of_the_same_landmarks_gives_the_spin():
    scenario = odsim.load("titan_t8")
    both = odsim.run(scenario, "second_flyby")["second_flyby"]
    one = odsim.run(scenario.set({"measurements.sar.arcs": "t8"}), "second_flyby")["second_flyby"]
    # Two looks 32 days apart, each good to some tens of metres in longitude, on a sphere of 2575 km.
    assert 1e-3 < both.sigma("titan.spin_rate").value * 2575 * 32 * 86400 < 0.3
    assert one.sigma("titan.spin_rate") > 20 * both.sigma("titan.spin_rate")


def test_titan_t16():
    found = reproduced("titan_t16")
    assert len(found.rows) == 9


def test_telemetry_needs_smaller_batches_than_the_prediction():
    tracked = {f"cases.{name}.use": "*" for name in ("fit_telemetry", "fit_prediction")}
    fits = odsim.fit(odsim.load("titan_t16", values=tracked), ["fit_telemetry", "fit_prediction"])
    telemetry, prediction = (case.metric("t16.thrust_error.largest") for case in fits.values())
    assert telemetry < prediction / 2


def test_the_drag_scale_is_recovered_from_the_daily_passes():
    scenario = odsim.load("titan_t16", values={"truth.offsets": {"drag.scale": 1}})
    fitted = odsim.fit(scenario, "fit_telemetry")["fit_telemetry"]
    assert abs(fitted.value("drag.scale") - 2) < 3 * fitted.sigma("drag.scale") < 0.5


def test_titan_t11_with_its_real_data(data):
    fits = odsim.fit(odsim.load("titan_t11", data=data))
    assert all(case.converged for case in fits.values())
    residuals = fits["baseline"].to_json()["residuals"]
    assert list(residuals) == ["two_way_x", "two_way_ka", "three_way_x", "three_way_ka"]
    assert residuals["two_way_x"]["count"] >= 285
    assert residuals["two_way_x"]["rms"] <= 0.9e-3
    assert abs(fits["baseline"].value("titan.c_2_2") - 10.385e-6) < 3 * fits["baseline"].sigma("titan.c_2_2")
    assert fits["with_range"].to_json()["residuals"]["range"]["count"] == 64
    assert fits["with_range"].metric("range.scatter").to_value("m") < 1
    predicted, measured = (
        fits["noise_budget"].metric(f"two_way_x.{kind}_allan_60s") for kind in ("predicted", "measured")
    )
    assert 0.5 < predicted / measured < 2


def test_titan_t11_is_skipped_without_its_files(monkeypatch):
    monkeypatch.delenv("ODSIM_DATA", raising=False)
    found = odsim.reproduce(odsim.load("titan_t11"))
    assert not found.rows
    assert all(
        word in found.skipped["titan_t11"]
        for word in (".ODF", ".TRO", ".ION", ".EOP", "Planetary Data System")
    )


def test_the_conjunction_of_2002():
    found = reproduced("cassini_conjunction_2002")
    assert set(verdicts(found, "Geometry").values()) == {"match"}
    assert list(verdicts(found, "Residual RMS at 300 s").values()) == ["match", "match", "input"]


def test_the_low_gain_antenna_at_a_lower_sample_rate():
    found = reproduced("cassini_lga_2010", values={"measurements.lga.sample_rate": "16 Hz"})
    assert set(verdicts(found, "Table 1, phase centre").values()) == {"input"}


def test_juice_at_callisto():
    found = reproduced("juice_callisto")
    influence = found.results[0]["two_way"].table("influence")
    by_arc = influence[(influence["name"] == "callisto.k2") & (influence["kind"] == "arc")]
    assert len(by_arc) == 12
    assert by_arc["ratio"].max() > 1.2


def test_bepicolombo_reduced_to_a_week_and_degree_8():
    values = {"arcs.day.stop": "7 day", "forces.mercury.degree": 8, "estimate.gravity.mercury.degree": 8}
    result = odsim.run(odsim.load("bepicolombo_more", values=values))
    assert len(result["two_way"].parameters) == 7 * 19 + 77 + 11
    gains = result["two_way"].table()["sigma"] / result["tdmc"].table()["sigma"]
    assert gains.min() > 0.999
    assert 1.2 < result["two_way"].sigma("mercury.k2") / result["tdmc"].sigma("mercury.k2") < 5
    assert np.isfinite(result["generalized"].sigma("mercury.libration"))
