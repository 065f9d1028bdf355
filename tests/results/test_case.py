"""What a case's result answers, and that saving loses none of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from results import made_up

import odsim
from odsim.results.records import (
    FitSummary,
    Iteration,
    Metric,
    MonteCarloSummary,
    PlanSummary,
    ResidualStatistics,
)

FIT = FitSummary(converged=False, iterations=[Iteration(iteration=0, chi_square=9.0, correction=2.0)])
RESIDUALS = {"range": ResidualStatistics(count=0, rejected=3, mean=None, rms=None, unit="km", prefit_rms=1.0)}
MONTE_CARLO = MonteCarloSummary(
    trials=4,
    failed=0,
    confidence=0.99,
    scatter_interval=[0.2, 1.9],
    nees=2.1,
    nees_degrees=2,
    nees_interval=[0.3, 5.5],
    covariance="formal",
    consistent=True,
)
PLAN = PlanSummary(
    target="a.x",
    unit="km",
    budget_hours=8.0,
    hours=7.0,
    sigma=3.0,
    all_hours=20.0,
    all_sigma=2.0,
    hours_within_10_percent=12.0,
)


def test_one_name_serves_as_a_list_of_one():
    case = made_up.case()
    assert case.covariance("A.X").tolist() == [[4.0]]
    assert case.correlation("mars.j2").tolist() == [[1.0]]


def test_names_are_found_in_any_block_that_holds_them_all():
    case = made_up.case()
    assert case.covariance().tolist() == made_up.PARAMETERS.matrix.tolist()
    assert case.covariance(["a.end.r", "a.x"]).tolist() == [[16.0, 2.0], [2.0, 4.0]]
    assert case.correlation(["mars.j2", "mars.c_2_0"])[0, 1] == -1


def test_a_covariance_that_was_not_kept_is_refused():
    case = made_up.case(covariances=[made_up.PARAMETERS])
    with pytest.raises(odsim.InputError, match=r"no joint covariance of a\.x, a\.end\.r"):
        case.covariance(["a.x", "a.end.r"])
    with pytest.raises(odsim.InputError, match="no joint true covariance"):
        case.covariance("a.x", true=True)


def test_the_table_follows_the_estimates():
    case = made_up.case()
    assert "scatter" not in case.table().colnames

    judged = replace(case.outputs.estimates["a.x"], scatter=2.5, mean_error=0.1, consistent=True)
    case = replace(case, outputs=replace(case.outputs, estimates=case.outputs.estimates | {"a.x": judged}))
    document = case.to_json()
    assert np.array_equal(case.table()["scatter"], [2.5, np.nan, np.nan, np.nan], equal_nan=True)
    assert document["parameters"]["a.x"]["consistent"] is True
    assert document["mapped"]["mars.j2"]["consistent"] is None


@pytest.mark.parametrize(
    ("changes", "keys", "converged"),
    [
        ({"metrics": {"a.burn.delta_v": Metric(0.1, "km/s")}}, [], None),
        ({"residuals": RESIDUALS}, ["residuals"], None),
        ({"fit": FIT, "residuals": RESIDUALS}, ["converged", "iterations", "residuals"], False),
        ({"montecarlo": MONTE_CARLO}, ["montecarlo", "converged"], True),
        ({"montecarlo": replace(MONTE_CARLO, failed=1)}, ["montecarlo", "converged"], False),
        ({"plan": PLAN}, ["choice"], None),
    ],
)
def test_each_job_s_records_reach_the_json_and_survive_saving(tmp_path, changes, keys, converged):
    result = made_up.result(**changes)
    result.save(tmp_path / "saved.npz")
    loaded = odsim.load_result(tmp_path / "saved.npz")["only"]

    always = ["observations", "parameters", "mapped", "removed", "metrics", "epoch"]
    assert list(loaded.to_json()) == always + keys
    assert loaded.to_json() == result["only"].to_json()
    assert loaded.converged is converged
    assert loaded.inputs == result["only"].inputs
    assert list(loaded.outputs.estimates.values()) == made_up.ESTIMATES
    assert {name: getattr(loaded.outputs, name) for name in changes} == changes


def test_an_added_key_is_passed_over_and_a_missing_one_is_damage(tmp_path):
    path = tmp_path / "saved.npz"
    made_up.result(plan=PLAN).save(path)
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].tobytes())
    choice = header["cases"]["only"]["details"]["choice"]

    def load():
        np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
        return odsim.load_result(path)

    choice["later"] = 1
    assert load()["only"].outputs.plan == PLAN
    del choice["hours"]
    with pytest.raises(odsim.InputError, match="damaged"):
        load()
