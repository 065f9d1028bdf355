"""Studies whose parts are missing, or do not match one another."""

import json

import numpy as np
import pytest
from support import scenario_from

import odsim
from odsim.dynamics.forces import FORCES
from odsim.notes import collecting, note
from odsim.problem.workers import Workers

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ORBIT = """
format: 1
arcs:
  day:
    epoch: 2027-02-20T00:00:00 TDB
    start: 0 h
    stop: 6 h
    split: 3 h
    center: mars
    elements: {a: 5000 km, e: 0.2, i: 75 deg, raan: 60 deg, argp: 270 deg, true_anomaly: 0 deg,
      frame: equator}
forces:
  mars: {type: gravity, body: mars, degree: 0}
noise:
  wander: {type: troposphere, spectrum: {-1: 1e-27}, highest: 0.02 Hz, lowest: 1e-4 Hz}
measurements:
  doppler: {type: doppler, stations: [dss25, dss34, dss55], count_time: 60 s, times: {step: 5 min},
    sigma: 0.1 mm/s}
  range: {type: range, stations: [dss25, dss34, dss55], times: {step: 20 min}, sigma: 1 m}
estimate:
  state: {position: 10 m, velocity: 5 mm/s}
  parameters: {mars.gm: 0.01 km3/s2}
"""
JITTER = {"forces.jitter": {"type": "stochastic", "batch": "1 h", "sigma": "1e-11 km/s2"}}
END = {"outputs.mappings": {"end": {"time": "stop"}}}


def orbit(values):
    return scenario_from(ORBIT, values)


def montecarlo(values):
    return odsim.montecarlo(orbit(values), trials=2, jobs=1)["default"].to_json()


@pytest.mark.parametrize("scope", ["per_pass", "parameters"])
def test_a_free_bias_that_loses_its_data_spoils_only_itself(scope):
    def run(prior):
        values = {f"estimate.{scope}": {"range.bias": prior}, "outputs": {"influence": True, "history": True}}
        return odsim.run(orbit(values | {"measurements.range.arcs": "day_002"}))["default"]

    free, loose = run("free"), run("1000 km")
    found, expected = free.table("influence"), loose.table("influence")
    is_lost = np.isinf(found["sigma"])
    assert is_lost.any()
    assert all("bias" in name for name in found["name"][is_lost])
    assert np.allclose(expected["sigma"][is_lost], 1000)
    assert np.allclose(found["sigma"][~is_lost], expected["sigma"][~is_lost], rtol=1e-6, atol=0)
    assert np.allclose(free.table("history")["day_001.x"], loose.table("history")["day_001.x"], rtol=1e-6)


def test_a_mapped_state_is_unknown_until_its_free_state_has_data():
    history = odsim.run(orbit(END | {"estimate.state": "free", "outputs.history": True}))["default"]
    history = history.table("history")
    before = history[history["time"].value < 3 * 3600][-1]
    assert np.isfinite(before["day_001.end.x"])
    assert np.isinf(before["day_002.end.x"])


def test_a_plan_can_drop_a_pass_with_a_free_bias():
    def choice(prior):
        scenario = orbit({"estimate.per_pass": {"range.bias": prior}})
        return odsim.plan(scenario, target="mars.gm", hours=3)["default"].to_json()["choice"]

    assert choice("free")["sigma"] == pytest.approx(choice("1000 km")["sigma"], rel=1e-6)


def test_a_plan_sees_the_passes_of_a_measurement_named_after_its_station():
    text = ORBIT.replace("  range: {", "  dss25: {")
    named, plain = (
        odsim.plan(scenario_from(each), target="mars.gm", hours=3)["default"].table("plan")["pass"].tolist()
        for each in (text, ORBIT)
    )
    assert named == plain
    assert "day_001/dss25/1" in named


def test_a_quantity_that_is_known_exactly_divides_nothing_by_zero():
    known = orbit(END | {"estimate": None, "outputs.budget": True, "outputs.influence": True})
    result = odsim.plan(known, target="day_001.end.x", hours=3)
    assert result["default"].sigma("day_001.end.x") == 0
    json.dumps(result.to_json(), allow_nan=False)
    assert "day_001.end.x" in odsim.compare(result, orbit(END)).names


def test_residuals_see_the_same_simulated_data_as_a_fit():
    scenario = orbit({"tracking": "simulated", "truth.draw": True})
    bare, fitted = (job(scenario)["default"].table("residuals") for job in (odsim.residuals, odsim.fit))
    assert (bare["observed"] == fitted["observed"]).all()


def test_a_true_offset_may_belong_to_a_measurement_that_the_case_leaves_out():
    values = {"cases": {"doppler_only": {"use": "doppler"}}}
    simulation = odsim.simulate(orbit(values | {"truth.offsets": {"range.bias": "4 m"}}))
    assert set(simulation.table()["measurement"]) == {"doppler"}
    with pytest.raises(odsim.InputError, match=r"range\.bais"):
        odsim.simulate(orbit(values | {"truth.offsets": {"range.bais": "4 m"}}))


def test_a_fit_says_that_it_does_not_reweight_generalized_weights():
    coloured = {"measurements.doppler.noise": "wander", "measurements.doppler.weights": "generalized"}
    result = odsim.fit(orbit(coloured | {"tracking": "simulated", "fit.reweight": True}))
    assert any("'doppler'" in text and "not reweighted" in text for text in result.notes)


@pytest.mark.parametrize(
    "change", [{"forces.jitter.batch": "30 min"}, {"forces.jitter.sigma": "1e-12 km/s2"}]
)
def test_batches_are_not_judged_against_those_of_another_process(change):
    assert "batch_variance_ratio" not in montecarlo(JITTER | {"truth.set": change})["montecarlo"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"truth.set": {"arcs.day.split": None}}, "the truth needs the arc 'day_001'"),
        ({"truth.set": {"estimate.state.at": "1 h"}}, "state at the same time"),
        (
            {"truth.set": {"measurements.range.arcs": "day_001"}, "estimate.per_pass": {"range.bias": "5 m"}},
            "the truth gives no data on day_002.range.bias",
        ),
        ({"measurements": None}, "no observations to fit"),
    ],
)
def test_monte_carlo_refuses_what_it_cannot_judge(values, message):
    with pytest.raises(odsim.InputError, match=message):
        montecarlo(values)


def test_monte_carlo_finds_the_true_covariance_and_passes_no_verdict_on_mapped_quantities():
    outputs = {"outputs.budget": True, "outputs.focus": ["day_001.end.x", "mars.gm"]}
    found = montecarlo(END | outputs | {"measurements.doppler.noise": "wander"})
    assert found["montecarlo"]["covariance"] == "true"
    assert found["mapped"]["day_001.end.x"]["consistent"] is None
    assert isinstance(found["parameters"]["mars.gm"]["consistent"], bool)


def test_notes_come_back_from_workers():
    notes = []
    with collecting(notes):
        list(Workers(2).map(note, ["one", "two", "one"], 3))
    assert notes == ["one", "two"]


@pytest.mark.parametrize("value", [0.1, "0.1"])
def test_a_sweep_refuses_a_single_value(value):
    with pytest.raises(odsim.InputError, match="list of values"):
        odsim.sweep(orbit({}), {"arcs.day.elements.e": value})


def test_data_that_two_arcs_both_take_are_noted():
    data = odsim.simulate(orbit({}))
    twin = scenario_from(ORBIT).document.data["arcs"]["day"]
    assert not any("more than one arc" in text for text in odsim.residuals(orbit({}), tracking=data).notes)
    notes = odsim.residuals(orbit({"arcs.twin": twin}), tracking=data).notes
    assert any("'doppler' fall in more than one arc" in text for text in notes)


def test_a_run_does_not_resume_from_the_work_of_a_model_that_was_since_corrected(monkeypatch, tmp_path):
    monkeypatch.setattr("odsim.problem.checkpoint.user_cache", lambda: tmp_path)
    monkeypatch.setattr(FORCES, "classes", dict(FORCES.classes))

    def run(size, failing_arc=None):
        @odsim.register
        class Push(odsim.CustomForce):
            kind = "push"

            def acceleration(self, arc, times, position, velocity):
                if arc.name == failing_arc:
                    raise KeyboardInterrupt
                return size * position

        values = {"forces.push": {"type": "push"}, "arcs.day.split": "1 h", "measurements.range": None}
        return odsim.run(orbit(values), jobs=1)["default"].sigma("day_001.x")

    expected = run(1e-12)
    with pytest.raises(KeyboardInterrupt):
        run(1e-8, "day_004")
    assert run(1e-12) == expected


def test_a_published_cell_with_no_finite_value_is_refused():
    row = {"values": [1], "quantity": "apriori(mars.gm)", "unit": "km3/s2", "factor": 2}
    published = {"source": "A paper", "tables": {"one": {"rows": {"gm": row}}}}
    with pytest.raises(odsim.InputError, match="no finite value"):
        odsim.reproduce(orbit({"published": published, "estimate.parameters": {"mars.gm": "free"}}))
