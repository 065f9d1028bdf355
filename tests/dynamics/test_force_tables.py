"""Thruster tables, and the refusal of bad tables."""

import numpy as np
import pytest
from support import propagated, scenario_from

from odsim.errors import InputError

TEXT = """format: 1
arcs:
  a:
    epoch: 2006-07-22T00:30:00 TDB
    start: 0 s
    stop: 1000 s
    center: titan
    state: {position: [3500 km, 0 km, 0 km], velocity: [0 km/s, 6 km/s, 0 km/s]}
"""


def profile(folder, form="%g", **keys):
    """The acceleration's edges, and the cumulative ΔV (mm/s) at them, with no other force."""
    for key in keys.keys() & {"telemetry", "prediction"}:
        np.savetxt(
            folder / key, np.transpose(keys[key]), form, ",", header="time [s],delta_v [mm/s]", comments=""
        )
        keys[key] = key
    force = {"type": "rcs", "frame": "icrf"} | keys
    trajectory = propagated(scenario_from(TEXT, {"forces.f": force}, folder).select()[0])[1]
    edges = trajectory.forces["f"].profile.edges
    return edges, -1e6 * trajectory.states(edges)[:, 5]


TIMES = np.arange(0, 1001, 2.0)
SMOOTH = 100 * (1 + np.tanh((TIMES - 500) / 80))
STEPPED = 0.4 * np.floor(SMOOTH / 0.4)


@pytest.mark.parametrize("threshold", [0, 0.4, 1, 4, 1000])
def test_thinning_conserves_delta_v(threshold, tmp_path):
    edges, total = profile(tmp_path, telemetry=(TIMES, STEPPED), threshold=f"{threshold} mm/s")
    assert total == pytest.approx(np.interp(edges, TIMES, STEPPED), abs=1e-9)
    assert total[-1] == pytest.approx(STEPPED[-1], abs=1e-9)
    assert np.abs(np.interp(TIMES, edges, total) - STEPPED).max() < threshold + 0.4
    assert (np.diff(total)[1:-2] >= threshold - 1e-6).all()


def test_steps_of_the_telemetry_do_not_become_spikes(tmp_path):
    edges, total = profile(tmp_path, telemetry=(TIMES, 0.4 * np.floor(0.013 * TIMES / 0.4)))
    assert (np.diff(total) / np.diff(edges))[:-2] == pytest.approx(0.013, rel=0.03)


def test_no_thrust_leaks_into_a_pause(tmp_path):
    cumulative = np.interp(TIMES, [0, 100, 700, 800], [0, 10.5, 10.5, 20])
    edges, total = profile(tmp_path, telemetry=(TIMES, cumulative))
    assert np.interp([100, 700], edges, total) == pytest.approx(10.5)


def test_a_prediction_fills_the_gaps(tmp_path):
    seen = ((TIMES >= 100) & (TIMES <= 400)) | ((TIMES >= 600) & (TIMES <= 700))
    tables = {"telemetry": (TIMES[seen], SMOOTH[seen] + 7), "prediction": (TIMES, 1.5 * SMOOTH)}
    edges, total = profile(tmp_path, "%.18e", threshold="0 mm/s", **tables)
    # Inside a gap the telemetry sets the size; beyond its ends the prediction stands as it is.
    expected = np.diff(SMOOTH) * np.where((TIMES[1:] <= 100) | (TIMES[1:] > 700), 1.5, 1)
    assert np.diff(np.interp(TIMES, edges, total)) == pytest.approx(expected, abs=1e-9)


def test_a_gap_needs_a_prediction_only_where_it_meets_the_arc(tmp_path):
    tables = {"telemetry": ([1200, 1210], [5, 6]), "prediction": ([0, 1000], [0, 3])}
    assert profile(tmp_path, **tables)[1][-1] == pytest.approx(3)


DRAG = "forces:\n  f:\n    type: drag\n    body: titan\n    area: 20 m2\n    drag_coefficient: 2\n"
BLOCKS = {
    "rcs": ("forces:\n  f:\n    type: rcs\n    frame: icrf\n    telemetry:", {"time": "s", "delta_v": "m/s"}),
    "table": ("spacecraft: {mass: 1 kg}\n" + DRAG + "    table:", {"altitude": "km", "density": "kg/km3"}),
    "layers": (
        "spacecraft: {mass: 1 kg}\n" + DRAG + "    layers:",
        {"bottom": "km", "top": "km", "density": "kg/km3"},
    ),
    "attitude": (
        "forces: {f: {type: acceleration, frame: spacecraft}}\n"
        "spacecraft:\n  attitude:\n    type: table\n    table:",
        {"time": "s", "q0": "", "q1": "", "q2": "", "q3": ""},
    ),
}
Q = (1, 0, 0, 0)


@pytest.mark.parametrize("inline", [True, False])
@pytest.mark.parametrize(
    ("kind", "rows", "row", "message"),
    [
        ("rcs", [(0, 0), (600, 1), (500, 2), (1000, 3)], 2, "not sorted"),
        ("rcs", [(0, 0), (600, 1), (600, 2), (1000, 3)], 2, "not sorted"),
        ("rcs", [(0, 0), (600, 2), (1000, 1)], 2, "cannot fall"),
        ("rcs", [(0, 0), (600, 1), (900, 2)], 2, "too short"),
        ("rcs", [(10, 0), (1000, 1)], 0, "too short"),
        ("rcs", [(0, 0)], 0, "two rows"),
        ("table", [(800, 3), (1000, 2), (900, 1)], 2, "not sorted"),
        ("table", [(800, 3), (1000, 0)], 1, "positive"),
        ("table", [(950, 3), (1000, 2)], 0, "descends to 925"),
        ("layers", [(800, 1000, 2), (950, 1100, 1)], 1, "overlaps"),
        ("layers", [(1000, 1100, 2), (800, 1000, 1)], 1, "is below"),
        ("layers", [(800, 1000, 2), (1050, 1100, 1)], 1, "gap"),
        ("layers", [(800, 700, 2)], 0, "above its bottom"),
        ("layers", [(950, 1000, 2), (1000, 1100, 1)], 0, "descends to 925"),
        ("attitude", [(0, *Q), (1000, *Q), (500, *Q)], 2, "not sorted"),
        ("attitude", [(0, *Q), (500, *Q)], 1, "too short"),
        ("attitude", [(0, *Q), (1000, 1, 1, 0, 0)], 1, "unit length"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(kind, rows, row, message, inline, tmp_path):
    block, units = BLOCKS[kind]
    if inline:
        cells = [", ".join(f"{k}: {x} {u}" for (k, u), x in zip(units.items(), r, strict=True)) for r in rows]
        text = TEXT + block + "".join(f"\n      - {{{line}}}" for line in cells)
        place = "test.yaml", (TEXT + block).count("\n") + 2 + row
    else:
        header = ",".join(f"{name} [{unit}]" if unit else name for name, unit in units.items())
        np.savetxt(tmp_path / "t.csv", rows, "%g", ",", header=f"# a comment\n{header}", comments="")
        text, place = TEXT + block + " t.csv", (str(tmp_path / "t.csv"), 3 + row)
    case = scenario_from(text, folder=tmp_path).select()[0]
    with pytest.raises(InputError, match=message) as caught, case.document.locating():
        propagated(case)
    assert (caught.value.file, caught.value.line) == place
