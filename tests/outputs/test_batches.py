"""The table of stochastic batches, against a dense solve that has every batch as a parameter."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from outputs import probe
from outputs.probe import POINTS
from scipy.integrate import fixed_quad

import odsim

# Both act in the second arc, so that the table's times must allow for its epoch.
FORCES = {"leak": [1e-9, 2e-9, 4e-9], "gust": [3e-9, 1e-9, 2e-9]}
EDGES = {"leak": [0, 7200, 14400, 21600], "gust": [0, 10800, 21600]}
BATCHES = [(name, *span) for name, edges in EDGES.items() for span in pairwise(edges)]
COLUMNS = slice(14, -1)  # where the batches stand among the parameters


@cache
def stm(time):
    def state(parameters):
        return probe.state_at(np.r_[probe.STATES["first"], parameters, probe.GM], "second", time)

    return probe.jacobian(state, probe.STATES["second"], probe.PRIORS[:6])


def shift_of_the_epoch_state(start, stop):
    """By a unit acceleration on each axis between two times."""

    def integrand(times):
        return np.stack([np.linalg.inv(stm(time))[:, 3:] for time in times], axis=-1)

    # Pieces of 300 s end at every observation and every edge, and so are shared between them.
    pieces = [fixed_quad(integrand, time, time + 300, n=3)[0] for time in np.arange(start, stop, 300)]
    return sum(pieces, np.zeros((6, 3)))


@cache
def errors():
    by_batch = np.zeros((len(POINTS), len(BATCHES), 3))
    for row in np.flatnonzero(POINTS.arc == "second"):
        by_state = probe.design()[row, 6:12]
        for column, (name, start, stop) in enumerate(BATCHES):
            shift = shift_of_the_epoch_state(start, min(stop, POINTS.time[row]))
            by_batch[row, column] = by_state @ shift * FORCES[name]
    rows = np.hstack([probe.design()[:, :-1], by_batch.reshape(len(POINTS), -1), probe.design()[:, -1:]])
    priors = np.r_[probe.PRIORS[:-1], np.ones(3 * len(BATCHES)), probe.PRIORS[-1]]
    return probe.error_map(rows, priors)


@pytest.fixture(scope="module")
def scenario():
    values = {"outputs": {"budget": True, "focus": "second.x"}}
    for name, sigmas in FORCES.items():
        values[f"forces.{name}"] = {
            "type": "stochastic",
            "arcs": "second",
            "batch": f"{EDGES[name][1]} s",
            "sigma": [f"{sigma} km/s2" for sigma in sigmas],
        }
    return probe.scenario(values)


@pytest.fixture(scope="module")
def case(scenario):
    return odsim.run(scenario, jobs=1)["default"]


def by_axis(table, prefix):
    return np.column_stack([table[f"{prefix}_{axis}"] for axis in "xyz"])


def test_the_spans_and_the_a_priori_sigmas(case):
    table = case.table("batches")
    names, starts, stops = zip(*BATCHES, strict=True)

    assert tuple(table["force"]) == names
    assert_allclose(table["time"].to_value("s"), np.add(starts, 86400))
    assert_allclose(table["stop"].to_value("s"), np.add(stops, 86400))
    assert_allclose(by_axis(table, "apriori").to_value("km/s2"), [FORCES[name] for name in names])


def test_the_sigmas_include_the_considered_bias(case):
    found = by_axis(case.table("batches"), "sigma")

    assert_allclose(found.ravel(), probe.sigmas_of(errors()[COLUMNS]), rtol=1e-6)


def test_each_force_has_its_own_share_of_the_budget(case):
    from_batches = errors()[probe.NAMES.index("second.x"), len(POINTS) :][COLUMNS]
    owners = np.repeat([name for name, _, _ in BATCHES], 3)

    for name in FORCES:
        row = probe.row_of(case.table("budget"), source=f"stochastic {name}")
        assert_allclose(row["sigma"], probe.sigmas_of(from_batches[owners == name]), rtol=1e-5)


def test_a_fit_estimates_the_batches_and_names_the_largest_of_each_force(scenario):
    case = odsim.fit(scenario, tracking=odsim.simulate(scenario, seed=1, jobs=1), jobs=1)["default"]
    residuals = case.table("residuals")
    observed = np.concatenate(
        [
            probe.rows_of(residuals, arc=arc, measurement=name)["observed"]
            for arc in probe.STATES
            for name in probe.TIMES
        ]
    )
    whitened = (observed - probe.altitudes(probe.NOMINAL)) / POINTS.sigma
    expected = (errors()[COLUMNS, : len(POINTS)] @ whitened).reshape(-1, 3)

    # The dense solve is linear, and the fit stops within 0.003 sigma of its answer.
    assert_allclose(by_axis(case.table("batches"), "estimate"), expected, rtol=0, atol=3e-3)
    assert_allclose(case.metric("second.leak.largest"), np.abs(expected[:3]).max(), rtol=0, atol=3e-3)
    assert_allclose(case.metric("second.gust.largest"), np.abs(expected[3:]).max(), rtol=0, atol=3e-3)
