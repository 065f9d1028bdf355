"""A plan's figures, against separate runs that have only the chosen passes."""

from functools import cache
from itertools import combinations

import pytest
from numpy.testing import assert_allclose
from support import scenario_from

import odsim

TEXT = """
format: 1
arcs:
  approach:
    epoch: 2027-02-20T00:00:00 UTC
    start: 0 h
    stop: 27 h
    center: mars
    state: {position: [-400000 km, 90000 km, -80000 km], velocity: [3.5 km/s, -0.7 km/s, 0.7 km/s]}
forces:
  mars: {type: gravity, body: mars}
measurements:
  goldstone: {type: doppler, stations: dss25, count_time: 60 s, sigma: 0.1 mm/s,
              times: {start: 6 h, stop: 7 h, step: 20 min}}
  canberra: {type: doppler, stations: dss34, count_time: 60 s, sigma: 0.1 mm/s,
             times: {start: 13 h, stop: 15 h, step: 20 min}}
  madrid: {type: doppler, stations: dss55, count_time: 60 s, sigma: 0.1 mm/s,
           times: {start: 22 h, stop: 25 h, step: 20 min}}
  height: {type: altimetry, body: mars, times: [2 h, 26 h], sigma: 1 km}
estimate:
  state: {position: 100 km, velocity: 1 m/s}
outputs:
  mappings:
    aim: {type: b_plane, time: stop}
"""
# At the start, Canberra and Madrid are already past the middle of a pass that has no data.
PASSES = {"goldstone": "approach/dss25/1", "canberra": "approach/dss34/2", "madrid": "approach/dss55/2"}
HOURS = {"goldstone": 61 / 60, "canberra": 121 / 60, "madrid": 181 / 60}  # with half a count at each end
CHOICES = [choice for size in range(4) for choice in combinations(PASSES, size)]
BUDGET = 4.5


def hours(choice):
    return sum(HOURS[name] for name in choice)


@cache
def semi_major_axis(choice):
    """The altimeter needs no antenna, so every choice has it."""
    scenario = scenario_from(TEXT, {"cases.only": {"use": ["height", *choice]}})
    return odsim.run(scenario)["only"].metric("approach.aim.semi_major").to_value("km")


@pytest.fixture(scope="module")
def planned():
    return odsim.plan(scenario_from(TEXT), target="approach.aim", hours=BUDGET)["default"]


def test_the_choice_is_the_best_within_the_budget(planned):
    best = min((choice for choice in CHOICES if hours(choice) <= BUDGET), key=semi_major_axis)
    table = planned.table("plan")
    summary = planned.to_json()["choice"]

    assert list(table["pass"]) == list(PASSES.values())
    assert list(table["chosen"]) == [name in best for name in PASSES]
    assert_allclose(table["hours"].to_value("h"), list(HOURS.values()), rtol=1e-6)
    assert_allclose(table["time"].to_value("min"), [359.5, 779.5, 1319.5], rtol=1e-6)
    assert_allclose(table["stop"].to_value("min"), [420.5, 900.5, 1500.5], rtol=1e-6)
    assert_allclose([summary["hours"], summary["sigma"]], [hours(best), semi_major_axis(best)], rtol=1e-6)


def test_the_curve_runs_from_no_pass_to_all(planned):
    curve = planned.table("plan_curve")
    summary = planned.to_json()["choice"]
    # No two choices take quite the same time, so the hours tell which one each point is.
    choices = [min(CHOICES, key=lambda c: abs(hours(c) - spent)) for spent in curve["hours"].to_value("h")]
    with_all = semi_major_axis(tuple(PASSES))

    assert [len(choice) for choice in choices] == [0, 1, 2, 3]
    assert_allclose(curve["sigma"].to_value("km"), [semi_major_axis(choice) for choice in choices], rtol=1e-6)
    assert_allclose([summary["all_hours"], summary["all_sigma"]], [hours(PASSES), with_all], rtol=1e-6)


@pytest.mark.parametrize(("sigma", "is_needed"), [("1 mm/s", True), ("3 mm/s", False)])
def test_the_hours_that_come_within_10_percent_of_all(sigma, is_needed):
    """Losing Goldstone costs 21% with the smaller sigma, and 3% with the larger."""
    others = ["canberra", "madrid"]
    cases = {"all": {}, "without": {"use": ["height", *others]}}
    scenario = scenario_from(TEXT, {"measurements.goldstone.sigma": sigma, "cases": cases})
    axes = {name: case.metric("approach.aim.semi_major") for name, case in odsim.run(scenario).items()}
    summary = odsim.plan(scenario, "all", target="approach.aim", hours=BUDGET)["all"].to_json()["choice"]

    assert (axes["without"] > 1.1 * axes["all"]) == is_needed
    assert_allclose(summary["hours_within_10_percent"], hours(PASSES if is_needed else others), rtol=1e-6)
