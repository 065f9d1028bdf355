"""The budget, the history and the influence, against dense solves of the same points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from outputs import probe
from outputs.probe import POINTS

import odsim

FOCUS = {"first.x": "km", "second.vz": "km/s", "mars.gm": "km3/s2", "second.end.y": "km"}


def in_focus(parameters):
    estimated = [parameters[probe.NAMES.index(name)] for name in list(FOCUS)[:3]]
    return [*estimated, probe.state_at(parameters, "second", 6 * 3600)[1]]


@pytest.fixture(scope="module")
def case():
    outputs = {
        "mappings": {"end": {"time": "stop"}},
        "focus": list(FOCUS),
        "budget": True,
        "history": True,
        "influence": True,
    }
    return odsim.run(probe.scenario({"outputs": outputs}), jobs=1)["default"]


def test_the_budget(case):
    errors = probe.errors_of(in_focus)
    from_data = errors[:, : len(POINTS)]
    by_source = {
        "noise of radar": from_data[:, POINTS.measurement == "radar"],
        "noise of laser": from_data[:, POINTS.measurement == "laser"],
        "a priori": errors[:, len(POINTS) : -1],
        "consider laser.bias": errors[:, -1:],
    }
    budget = case.table("budget")

    assert len(budget) == len(by_source) * len(FOCUS)
    for source, own in by_source.items():
        rows = [probe.row_of(budget, source=source, name=name) for name in FOCUS]
        shares = (probe.sigmas_of(own) / probe.sigmas_of(errors)) ** 2
        assert [row["unit"] for row in rows] == list(FOCUS.values())
        assert_allclose([row["sigma"] for row in rows], probe.sigmas_of(own), rtol=1e-5)
        assert_allclose([row["share"] for row in rows], shares, rtol=1e-5)


def test_the_history_has_the_data_up_to_and_including_each_time(case):
    times = POINTS.time + [probe.EPOCHS[arc] for arc in POINTS.arc]
    history = case.table("history")

    assert set(times) <= set(history["time"].to_value("s"))
    for row in history:
        errors = probe.errors_of(in_focus, kept=times <= row["time"].to_value("s"))
        found = [row[name].to_value(unit) for name, unit in FOCUS.items()]
        assert_allclose(found, probe.sigmas_of(errors), rtol=1e-6)


def test_the_influence_of_each_arc_and_each_pass(case):
    # The radar pauses for more than two hours, which makes two passes. The laser never does.
    is_second_pass = (POINTS.measurement == "radar") & (POINTS.time > 4000)
    passes = np.array(
        [f"{p.arc}/{p.measurement}/{1 + n}" for p, n in zip(POINTS, is_second_pass, strict=True)]
    )
    losses = {("arc", arc): POINTS.arc == arc for arc in probe.STATES}
    losses |= {("pass", label): passes == label for label in passes}
    with_all = probe.sigmas_of(probe.errors_of(in_focus))
    influence = case.table("influence")

    assert len(influence) == len(losses) * len(FOCUS)
    for (kind, lost), is_lost in losses.items():
        without = probe.sigmas_of(probe.errors_of(in_focus, kept=~is_lost))
        rows = [probe.row_of(influence, kind=kind, lost=lost, name=name) for name in FOCUS]
        assert_allclose([row["sigma"] for row in rows], without, rtol=1e-6)
        assert_allclose([row["ratio"] for row in rows], without / with_all, rtol=1e-6)
