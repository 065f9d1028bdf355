"""`odsim.propagate`, `odsim.linearize`, and joint covariances."""

import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time
from scipy.integrate import solve_ivp

import odsim
from odsim.outputs import estimates
from odsim.studies.checking import check

GM = 42828.0
STATE = np.array([5000.0, 300, -200, 0.1, 2.6, 1.5])
ARC = {
    "epoch": Time("2027-02-20T08:00:00", scale="tdb"),
    "start": -1 * u.h,
    "stop": 5 * u.h,
    "center": "mars",
    "state": {"position": STATE[:3] * u.km, "velocity": STATE[3:] * u.km / u.s},
}
STUDY = {
    "format": 1,
    "bodies": {"mars": {"gm": GM * u.km**3 / u.s**2, "gravity": {"coefficients": {"c_3_0": 0}}}},
    "arcs": {"a": ARC},
    "forces": {"mars": {"type": "gravity", "body": "mars"}},
    "measurements": {
        "doppler": {
            "type": "doppler",
            "stations": "dss25",
            "times": {"step": "5 min"},
            "sigma": "1 mm/s",
            "count_time": "60 s",
        },
        "range": {"type": "range", "stations": "dss25", "times": {"step": "30 min"}, "sigma": "5 m"},
    },
    "estimate": {
        "state": {"position": "1 km", "velocity": "1 m/s", "at": "start"},
        "parameters": {"mars.gm": "0.1 km3/s2", "mars.c_[23]_0": 1e-5},
    },
    "consider": {"parameters": {"range.bias": "3 m"}},
    "outputs": {"mappings": {"end": {"time": "stop"}}},
}
STATE_NAMES = ["x", "y", "z", "vx", "vy", "vz"]


def two_body(state, time):
    def rates(_, y):
        return np.append(y[3:], -GM * y[:3] / np.linalg.norm(y[:3]) ** 3)

    return solve_ivp(rates, (0, time), state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.fixture(scope="module")
def trajectory():
    return odsim.propagate(odsim.load(STUDY))


@pytest.mark.parametrize("time", [-3600.0, 9000.0])
def test_states_and_the_stm_are_from_the_epoch(trajectory, time):
    assert trajectory.states([time])[0] == pytest.approx(two_body(STATE, time), rel=1e-9)
    steps = np.diag([1e-1] * 3 + [1e-4] * 3)
    columns = [
        (two_body(STATE + step, time) - two_body(STATE - step, time)) / (2 * step.sum()) for step in steps
    ]
    assert trajectory.stm([time])[0] == pytest.approx(np.transpose(columns), rel=1e-5, abs=1e-9)


def test_times_may_be_seconds_quantities_or_dates(trajectory):
    expected = trajectory.states([0, 5400])
    dates = ARC["epoch"] + [0, 1.5] * u.h
    for times in (
        np.array([0, 90], "timedelta64[m]"),
        [0, 90] * u.min,
        dates,
        dates.utc,
        dates.tt,
        dates.tcb,
        list(dates),
        dates - ARC["epoch"],
    ):
        assert trajectory.states(times) == pytest.approx(expected, rel=0, abs=1e-8)
    assert (trajectory.states(5400).shape, trajectory.stm(dates[1]).shape) == ((1, 6), (1, 6, 6))
    assert (trajectory.states([]).shape, trajectory.stm([]).shape) == ((0, 6), (0, 6, 6))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 18001], "outside the arc 'a'"),
        (3 * u.km, "Quantity of time"),
        ("noon", "seconds"),
        (np.datetime64("2027-02-20"), "seconds"),
        ([np.nan], "finite"),
    ],
)
def test_bad_times_are_refused(trajectory, times, message):
    with pytest.raises(odsim.InputError, match=message):
        trajectory.states(times)


def test_a_choice_of_case_or_arc_must_be_made():
    with pytest.raises(odsim.InputError, match="takes one case; name one of baseline"):
        odsim.linearize(odsim.load("orbiter"))
    split = odsim.load(STUDY).set({"arcs.a.start": "0 h", "arcs.a.split": "2 h", "outputs": None})
    with pytest.raises(odsim.InputError, match="takes one arc; name one of a_"):
        odsim.propagate(split)
    second = odsim.propagate(split, arc=list(split.select()[0].arcs)[1])
    assert second.states(second.stop)[0] == pytest.approx(two_body(STATE, 14400), rel=1e-9)


def covariance_from(equations, case):
    """By the normal equations, with the consider parameter."""
    priors = np.array([row["sigma_apriori"] for row in case.table() if row["name"] in equations.parameters])
    design = np.vstack([equations.partials * priors / equations.sigmas[:, None], np.eye(len(priors))])
    gain = priors[:, None] * np.linalg.pinv(design)
    considered = gain[:, : len(equations.sigmas)] @ (
        equations.consider_partials * 3e-3 / equations.sigmas[:, None]
    )
    return gain @ gain.T + considered @ considered.T


def correlation_error(found, expected):
    sigmas = np.sqrt(np.diag(expected))
    return np.abs((found - expected) / np.outer(sigmas, sigmas)).max()


@pytest.mark.parametrize(
    "values", [{}, {"arcs.b": ARC | {"epoch": ARC["epoch"] + 1 * u.day}}], ids=["one", "two"]
)
def test_the_equations_give_a_run_s_covariance(values):
    study = odsim.load(STUDY, values=values)
    equations, case = odsim.linearize(study), odsim.run(study)["default"]
    assert (equations.parameters, equations.consider) == (case.parameters, ["range.bias"])
    assert equations.partials.shape == (case.observations, len(case.parameters))
    assert not equations.residuals.any()
    assert set(zip(equations.measurements, equations.units, equations.sigmas, strict=True)) == {
        ("doppler", "km/s", 1e-6),
        ("range", "km", 5e-3),
    }
    assert correlation_error(case.covariance(), covariance_from(equations, case)) < 1e-8


def test_residuals_are_those_of_the_data_and_range_units_become_km():
    truth = {"noise": False, "offsets": {"range.bias": "7 m"}}
    study = odsim.load(STUDY, values={"truth": truth, "measurements.range.sigma": "2 RU"})
    equations = odsim.linearize(study, tracking=odsim.simulate(study))
    is_range = equations.measurements == "range"
    assert equations.residuals[is_range] == pytest.approx(7e-3, abs=1e-6)
    assert equations.consider_partials[is_range, 0] == pytest.approx(1)
    assert equations.sigmas[is_range] == pytest.approx(2 * 299792.458 / 2 / (221 / 1498 * 7175e6))


def test_what_the_equations_leave_out_is_noted():
    noise = {"type": "stochastic", "sigma": "1e-9 m/s2", "batch": "1 h"}
    equations = odsim.linearize(odsim.load(STUDY, values={"forces.wobble": noise}))
    assert any("process noise of 'wobble'" in note for note in equations.notes)


@pytest.mark.parametrize("largest", [1000, 5], ids=["whole", "by arc"])
def test_the_joint_covariance_of_parameters_and_mapped_quantities(largest, monkeypatch, tmp_path):
    monkeypatch.setattr(estimates, "LARGEST_JOINT", largest)
    state = {"position": "1 km", "velocity": "1 m/s"}
    study = odsim.load(STUDY | {"estimate": {"state": state, "parameters": {"doppler.bias": "1 mm/s"}}})
    odsim.run(study).save(tmp_path / "run.npz")
    case = odsim.load_result(tmp_path / "run.npz")["default"]
    assert case.parameters == [*(f"a.{name}" for name in STATE_NAMES), "doppler.bias"]
    mapping = np.vstack([np.eye(7), np.hstack([odsim.propagate(study).stm(5 * u.h)[0], np.zeros((6, 1))])])
    joint = case.covariance([*case.parameters, *(f"a.end.{name}" for name in STATE_NAMES)])
    assert correlation_error(joint, mapping @ case.covariance() @ mapping.T) < 1e-7


def test_zonal_coefficients_are_derived_and_can_be_in_focus():
    outputs = {"focus": ["mars.j[23]", "mars.c_3_0"], "history": True, "budget": True, "influence": True}
    case = odsim.run(odsim.load(STUDY, values={"outputs": outputs}))["default"]
    assert case.sigma("mars.j3") == pytest.approx(np.sqrt(7) * case.sigma("mars.c_3_0"), rel=1e-14)
    assert case.correlation(["mars.j2", "mars.c_2_0"])[0, 1] == pytest.approx(-1)
    history = case.table("history")
    assert history["mars.j3"] == pytest.approx(np.sqrt(7) * history["mars.c_3_0"], rel=1e-12)
    assert history["mars.j2"][-1] == pytest.approx(case.sigma("mars.j2").value, rel=1e-8)
    budget = case.table("budget")
    assert np.linalg.norm(budget["sigma"][budget["name"] == "mars.j2"]) == pytest.approx(
        case.sigma("mars.j2").value
    )


def test_check_refuses_the_focus_that_a_run_does():
    assert check(odsim.load(STUDY, values={"outputs.focus": ["mars.j2", "a.end.x"]}))
    for job in (check, odsim.run):
        with pytest.raises(odsim.InputError, match=r"unknown estimated or mapped quantity 'mars\.j4'"):
            job(odsim.load(STUDY, values={"outputs.focus": ["mars.j4"]}))


def test_one_value_serves_where_a_list_is_taken():
    times = {"at": "1 h", "skip": {"start": "2 h", "stop": "3 h"}}
    study = odsim.load(STUDY, values={"measurements.range.times": None}).set(
        {"measurements.range.times": times}
    )
    (point,) = odsim.sweep(study, {"measurements.range.sigma": ["7 m"]}, "default").points
    case = point[1]["default"]
    assert case.covariance("mars.gm")[0, 0] == pytest.approx(case.sigma("mars.gm").value ** 2)
    assert [row["count"] for row in case.table("passes") if row["measurement"] == "range"] == [1]


def test_wrong_arguments_get_a_clear_error():
    study = odsim.load(STUDY)
    result = odsim.run(study)
    for call, message in (
        (lambda: odsim.reproduce("titan_t8"), "a scenario from odsim.load"),
        (lambda: odsim.compare([result, result]), "each as an argument"),
        (lambda: odsim.run(study, [0]), "unknown case '0'"),
        (lambda: result["default"].sigma(["mars.gm"]), "one name"),
        (lambda: result["default"].covariance("range.bias"), "only considered"),
    ):
        with pytest.raises(odsim.InputError, match=message):
            call()


def test_a_large_study_keeps_each_arc_s_quantities_with_the_focus(monkeypatch):
    later = ARC | {"epoch": ARC["epoch"] + 1 * u.day}
    values = {
        "arcs.b": later,
        "outputs.mappings.middle": {"time": "2 h", "arcs": "b"},
        "outputs.focus": "mars.gm",
    }
    study = odsim.load(STUDY, values=values)
    whole = odsim.run(study)["default"]
    monkeypatch.setattr(estimates, "LARGEST_JOINT", 5)
    by_arc = odsim.run(study)["default"]
    for names in (
        ["a.end.x", "a.vy", "mars.gm"],
        ["b.end.x", "b.middle.y", "b.z", "mars.gm"],
        ["mars.j2", "mars.gm"],
    ):
        assert correlation_error(by_arc.covariance(names), whole.covariance(names)) < 1e-12
    with pytest.raises(odsim.InputError, match=r"no joint covariance.*outputs\.focus"):
        by_arc.covariance(["a.end.x", "mars.c_2_0"])
