"""The rules that judge a published value, on a study whose sigmas have closed forms."""

import csv
import json
import logging

import numpy as np
import pytest

import odsim
from odsim.cli import main


def altimeter(sigma, **keys):
    """Four points, so the data alone give the bias to half of `sigma`."""
    return {"type": "altimetry", "body": "mars", "times": {"count": 4}, "sigma": sigma, **keys}


# Only biases are estimated. Their sigmas are 2.4 m, 12 m and 5 m, and c's is 1.25 m in the case `better`.
STUDY = {
    "format": 1,
    "arcs": {
        "day": {
            "epoch": "2027-02-20T00:00:00 TDB",
            "start": "0 h",
            "stop": "1 h",
            "center": "mars",
            "state": {"position": ["5000 km", "0 km", "0 km"], "velocity": ["0 km/s", "3 km/s", "0 km/s"]},
        }
    },
    "forces": {"mars": {"type": "gravity", "body": "mars", "degree": 0}},
    "measurements": {
        "a": altimeter("8 m", bias="-6 m"),
        "b": altimeter("30 m"),
        "c": altimeter("10 m"),
        "d": altimeter("10 m"),
    },
    "estimate": {"parameters": {"a.bias": "3 m", "b.bias": "20 m", "c.bias": "free"}},
    "tracking": "simulated",
    "truth": {"noise": False, "offsets": {"c.bias": "9 m", "d.bias": "-7 m"}},
    "cases": {"plain": {}, "better": {"set": {"measurements.c.sigma": "2.5 m"}}},
}
FIVE_METRES = {"quantity": "sigma(c.bias)", "unit": "m"}
MATCH = FIVE_METRES | {"values": 5, "tolerance": "1%"}
LOST = MATCH | {"values": 6}
KNOWN = LOST | {"differs": "all", "cause": "A misprint."}


@pytest.fixture
def write(tmp_path):
    """Writes the study with one published table, and gives the file's path."""

    def write(rows, table=None, name="study", source="A paper"):
        published = {"source": source, "tables": {"One": {"rows": rows, **(table or {})}}}
        path = tmp_path / f"{name}.yaml"
        path.write_text(json.dumps(STUDY | {"published": published}, indent=1))
        return path

    return write


@pytest.fixture
def reproduce(write):
    def reproduce(rows, table=None, values=None, **options):
        return odsim.reproduce(odsim.load(write(rows, table), values=values), jobs=1, **options)

    return reproduce


@pytest.fixture
def command(capsys, monkeypatch):
    """Gives the exit status of `odsim reproduce`, and what it printed."""
    monkeypatch.setattr(logging.getLogger("odsim"), "handlers", [])  # the command adds one

    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["reproduce", "--jobs", "1", *map(str, arguments)])
        return stopped.value.code, capsys.readouterr().out

    return command


def column(found, key):
    return [row[key] for row in found.rows]


def test_each_function(reproduce):
    expected = [
        ({"quantity": "sigma(a.bias)", "unit": "m"}, 2.4),
        ({"quantity": "Sigma(b.bias, c.bias)", "unit": "cm"}, 1300),
        ({"quantity": "sigma(@.bias)", "subject": "b", "unit": "km"}, 0.012),
        ({"quantity": "apriori(a.bias b.bias)", "unit": "m"}, np.hypot(3, 20)),
        ({"quantity": "value(a.bias)", "unit": "m"}, -6),
        ({"quantity": "relative(a.bias)", "unit": "%"}, 40),
        ({"quantity": "median(*.bias)", "unit": "m"}, 5),
        ({"quantity": "median([ab].bias)", "unit": "m"}, 7.2),
        (FIVE_METRES | {"case": "better"}, 1.25),
        ({"quantity": "sigma(c.bias)", "over": "better"}, 4),
        ({"quantity": "value(c.bias)", "unit": "m"}, 0),
        ({"quantity": "value(c.bias)", "unit": "m", "job": "fit"}, 9),
        ({"quantity": "rms(d)", "unit": "m", "job": "fit"}, 7),
        ({"quantity": "rms(c)", "unit": "m", "job": "fit"}, 0),  # 9 m before the fit
    ]
    rows = {f"row {index}": keys | {"values": 1} for index, (keys, _) in enumerate(expected)}
    found = reproduce(rows, {"factor": 2})
    assert column(found, "computed") == pytest.approx([value for _, value in expected], abs=1e-6)
    assert column(found, "unit") == [keys.get("unit", "") for keys, _ in expected]


MINUS_SIX = {"quantity": "value(a.bias)"}  # with a sigma of 2.4 m


@pytest.mark.parametrize(
    ("rule", "inside", "outside"),
    [
        # A percentage is of the published value: 5 is 25% above 4, and 25% below 6.667.
        ({"tolerance": "25%"}, [4.01, 6.66], [3.99, 6.67, -5]),
        ({"tolerance": 0.25}, [4.01, 6.66], [3.99, 6.67]),
        ({"tolerance": "25%"} | MINUS_SIX, [-4.81, -7.99], [-4.79, -8.01, 6]),
        ({"tolerance": "50 cm"}, [4.51, 5.49], [4.49, 5.51]),
        ({"factor": 2}, [2.51, 9.99], [2.49, 10.01, -5]),
        ({"bound": "at_most"}, [5.01, 100], [4.99]),
        ({"bound": "at_least"}, [4.99, 0], [5.01]),
        ({"sigmas": 2} | MINUS_SIX, [-10.79, -1.21], [-10.81, -1.19]),
    ],
    ids=str,
)
def test_both_sides_of_each_limit(reproduce, rule, inside, outside):
    found = reproduce({str(value): {"values": value} for value in inside + outside}, FIVE_METRES | rule)
    assert column(found, "verdict") == ["match"] * len(inside) + ["differs"] * len(outside)
    assert column(found, "published") == inside + outside
    assert found.regressions == len(outside)


def test_a_value_on_its_limit_matches(reproduce):
    gain_of_one = {"quantity": "sigma(c.bias)", "over": "plain"}
    rows = {
        "at most": {"values": 1, "bound": "at_most"},
        "at least": {"values": 1, "bound": "at_least"},
        "half": {"values": 2, "factor": 2},
        "twice": {"values": 0.5, "factor": 2},
        "tolerance": {"values": 2, "tolerance": 0.5},
    }
    found = reproduce(rows, gain_of_one)
    assert column(found, "verdict") == ["match"] * 5
    assert "an upper bound" in found.rows[0]["note"]
    assert "a lower bound" in found.rows[1]["note"]


def test_a_row_overrides_its_column_and_that_its_table(reproduce):
    columns = {
        "loose": {"unit": "m"},
        "tight": {"unit": "m", "tolerance": "1%"},
        "blank": {},
    }
    rows = {
        "inherits": {"values": [6, 6, None]},
        "overrides": {"values": [600, 600, None], "unit": "cm", "bound": "at_most"},
    }
    found = reproduce(rows, {"quantity": "sigma(c.bias)", "unit": "km", "factor": 2, "columns": columns})
    assert column(found, "column") == ["loose", "tight", "loose", "tight"]
    assert column(found, "verdict") == ["match", "differs", "match", "match"]
    assert column(found, "computed") == pytest.approx([5, 5, 500, 500])


def test_differs_and_pinned_go_by_column(reproduce):
    row = LOST | {"values": [6, 6, 6], "differs": ["x", "y"], "pinned": [None, 4, 5]}
    found = reproduce({"row": row}, {"columns": {"x": {}, "y": {}, "z": {}}})
    assert column(found, "flag") == ["", "drifted", "lost match"]


@pytest.mark.parametrize(
    ("cell", "verdict", "flag", "status", "note"),
    [
        (MATCH | {"note": "Rounded."}, "match", "", 0, "Rounded."),
        (LOST, "differs", "lost match", 1, "expected to match"),
        (KNOWN, "differs", "", 0, "A misprint."),
        (KNOWN | {"pinned": 5}, "differs", "", 0, "A misprint."),
        (KNOWN | {"pinned": 4}, "differs", "drifted", 1, "more than 1 % from its pinned value, 4."),
        (KNOWN | {"values": 5}, "match", "now matches", 0, "listed under 'differs'"),
        (KNOWN | {"values": 5, "pinned": 4}, "match", "drifted, now matches", 1, "pinned"),
        (MATCH | {"input": True}, "input", "", 0, ""),
        (LOST | {"input": True}, "differs", "lost match", 1, "expected to match"),
        (MATCH | {"variant": True}, "variant", "", 0, ""),
        (KNOWN | {"variant": True}, "variant", "", 0, "A misprint."),
        (LOST | {"variant": True}, "variant", "lost match", 1, "expected to match"),
        (MATCH | {"variant": True, "input": True}, "input", "", 0, ""),
        (KNOWN | {"variant": True, "input": True}, "variant", "", 0, "A misprint."),
    ],
)
def test_verdict_flag_and_exit_status(write, command, cell, verdict, flag, status, note):
    code, text = command(write({"row": cell}), "--json")
    document = json.loads(text)
    (row,) = document["rows"]
    assert (row["verdict"], row["flag"], code, document["regressions"]) == (verdict, flag, status, status)
    assert row["within_tolerance"] == (cell["values"] == 5)
    assert note in row["note"]
    assert ("misprint" in row["note"]) == ("misprint" in note or flag == "drifted")


@pytest.mark.parametrize(
    ("keys", "held", "drifted"),
    [
        ({}, [4.951, 5.05], [4.95, 5.051, 0]),
        ({"pin_tolerance": "25%"}, [4.01, 6.66], [3.99, 6.67]),
        ({"pin_tolerance": "50 cm"}, [4.51, 5.49], [4.49, 5.51]),
    ],
)
def test_both_sides_of_a_pin(reproduce, keys, held, drifted):
    found = reproduce({str(pin): KNOWN | {"pinned": pin} for pin in held + drifted}, keys)
    assert column(found, "flag") == [""] * len(held) + ["drifted"] * len(drifted)
    assert found.regressions == len(drifted)


def test_a_fit_that_does_not_converge_fails_even_under_differs(reproduce):
    cell = {"quantity": "sigma(c.bias)", "job": "fit", "over": "better", "values": 1, "factor": 10}
    stalled = {
        "fit.max_iterations": 1,
        "estimate.parameters": {"c.bias": "free", "mars.gm": "free"},
        "truth.offsets": {"mars.gm": "5000 km3/s2"},
    }
    rows = {"divisor": cell, "dividend": cell | {"case": "better", "over": "plain"}}
    found = reproduce(rows, {"differs": "all"}, values={"cases.better.set": stalled})
    assert [case.converged for case in found.results[0].values()] == [True, False]
    assert column(found, "verdict") == ["differs"] * 2
    assert column(found, "flag") == ["not converged"] * 2
    assert found.regressions == 2


def test_the_seed_reaches_the_simulated_fit(reproduce):
    rows = {"row": {"quantity": "rms(d)", "unit": "m", "job": "fit", "values": 10, "factor": 100}}
    first, again, other = (
        reproduce(rows, values={"truth.noise": True}, seed=seed).rows for seed in (1, 1, 2)
    )
    assert first == again != other


def test_only_the_cells_of_the_chosen_cases_are_judged(reproduce):
    rows = {"plain": MATCH, "better": MATCH | {"case": "better"}, "gain": MATCH | {"over": "better"}}
    found = reproduce(rows, cases="plain")
    assert column(found, "row") == ["plain"]
    assert list(found.results[0]) == ["plain"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"unit": "mm/s"}, "does not convert"),
        ({"over": "better"}, "in no unit"),
        ({"over": "beter"}, "did you mean 'better'"),
        ({"quantity": "value(c.bias)", "over": "better", "unit": ""}, "no finite value"),
        ({"quantity": "relative(c.bias)", "unit": ""}, "no finite value"),
        ({"quantity": "sigma(c.bias mars.gm)"}, "different units"),
        ({"quantity": "median(nothing.*)"}, "unknown parameter"),
        ({"quantity": "metric(nothing)"}, "unknown metric"),
        ({"quantity": "rms(d)"}, "unknown fitted measurement"),
        ({"quantity": "mean(c.bias)"}, "unknown function"),
        ({"quantity": "sigma( )"}, "is not one"),
        ({"factor": 2}, "and one of"),
        ({"tolerance": None}, "and one of"),
        ({"tolerance": None, "factor": 2, "values": 0}, "factor of zero"),
        ({"values": [5, 5]}, "2 values for 1 columns"),
        ({"pinned": [5, 5]}, "2 pinned values for 1 columns"),
        ({"pinned": 5, "pin_tolerance": "1 s"}, "wrong unit"),
        ({"differs": "x"}, "unknown column"),
    ],
    ids=str,
)
def test_a_bad_cell_is_refused_with_its_place(reproduce, change, message):
    with_gm = STUDY["estimate"]["parameters"] | {"mars.gm": "1 km3/s2"}
    with pytest.raises(odsim.InputError, match=rf"study.yaml:\d+: published.tables.One.rows.row.*{message}"):
        reproduce({"row": MATCH | change}, values={"estimate.parameters": with_gm})


def test_sigmas_cannot_judge_what_is_known_exactly(reproduce):
    row = {"quantity": "value(day.end.r)", "unit": "km", "values": 5000, "sigmas": 3}
    with pytest.raises(odsim.InputError, match="sigma is zero"):
        reproduce({"row": row}, values={"outputs.mappings.end": {"time": "stop", "frame": "rtn"}})


MIXED = {
    "match 1": MATCH,
    "match 2": MATCH,
    "match 3": MATCH,
    "known 1": KNOWN,
    "known 2": KNOWN,
    "input": MATCH | {"input": True},
    "inside": MATCH | {"variant": True},
    "outside": KNOWN | {"variant": True},
    "reading": MATCH | {"variant": True, "input": True},
    "stale": KNOWN | {"values": 5, "variant": True},
    "borrowed": MATCH | {"source": "Another"},
}


def test_cells_are_counted_by_paper_with_the_variants_apart(write, command):
    paths = write(MIXED), write({"row": MATCH, "lost": LOST}, name="sequel")
    status, text = command(*paths, "--json")
    first, second = json.loads(text)["papers"]
    assert status == 1
    assert first == {
        "source": "A paper",
        "scenarios": ["study", "sequel"],
        "cells": 8,
        "match": 4,
        "differs": 3,
        "input": 1,
        "variants": 4,
    }
    assert (second["source"], second["cells"], second["match"], second["variants"]) == ("Another", 1, 1, 0)

    status, text = command(*paths)
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert status == 1
    assert lines[-4] == "paper cells match differs input variants"
    assert lines[-2:] == ["A paper 8 4 3 1 (4)", "Another 1 1 0 0 (0)"]
    assert {
        "inside m variant, inside 5 5",
        "outside m variant, outside [1] 6 5",
        "reading m input, variant 5 5",
        "[1] A misprint.",
        "study One: stale now matches",
        "sequel One: lost lost match",
    } <= set(lines)


def test_each_scenario_saves_its_own_rows(write, command, tmp_path):
    paths = write({"first": MATCH}), write({"second": MATCH}, name="sequel")
    status, _ = command(*paths, "--out", tmp_path / "out", "--tables", "csv")
    assert status == 0
    for name, label in (("study", "first"), ("sequel", "second")):
        with open(tmp_path / "out" / name / "published.csv") as file:
            assert [row["row"] for row in csv.DictReader(file)] == [label]


def test_the_report_and_its_plot_set_the_variants_apart(reproduce, tmp_path):
    (result,) = reproduce(MIXED).results
    result.save(tmp_path / "run.npz")
    stored = odsim.load_result(tmp_path / "run.npz")
    figure = odsim.plots(stored)["published"]
    assert "A paper: 3 match, 2 differs, 1 input; variants: 4" in figure.get_suptitle()
    drawn = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    for label, count, ratio, line in [
        ("match", 4, 1, 0),
        ("differs", 2, 5 / 6, 0),
        ("input", 1, 1, 0),
        ("variant, inside", 2, 1, 1),
        ("variant, outside", 1, 5 / 6, 1),
        ("input, variant", 1, 1, 1),
    ]:
        assert drawn[label][:, 0] == pytest.approx([ratio] * count)
        assert np.round(drawn[label][:, 1]).tolist() == [line] * count

    odsim.write_report(stored, tmp_path / "report.html")
    counts = "".join(f'<td class="n">{count}</td>' for count in (6, 3, 2, 1, "(4)"))
    assert f"<td>A paper</td>{counts}" in (tmp_path / "report.html").read_text()


def test_a_stored_result_without_the_newer_keys_is_still_drawn(reproduce, tmp_path):
    path = tmp_path / "run.npz"
    reproduce({"match": MATCH, "known": KNOWN}).results[0].save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    for row in header["published"]:
        for key in ("source", "variant", "within_tolerance", "flag"):
            del row[key]
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(path, **arrays)
    figure = odsim.plots(odsim.load_result(path))["published"]
    assert figure.get_suptitle() == "study: 1 match, 1 differs, 0 input"


def test_the_true_sigma_judges_where_the_noise_is_coloured():
    values = {
        "arcs.day.stop": "3 h",
        "noise.wander": {"type": "troposphere", "spectrum": {"-1": 1e-25}, "highest": "0.02 Hz"},
        "measurements.doppler.noise": "wander",
        "measurements.doppler.sigma": None,
        "estimate": {"parameters": {"doppler.bias": "free"}},
        "outputs": {"budget": True},
    }
    scenario = odsim.load("orbiter", values=values)
    bias = odsim.run(scenario, "baseline", jobs=1)["baseline"].to_json()["parameters"]["doppler.bias"]
    assert bias["sigma_true"] > 2 * bias["sigma"]
    rows = {str(distance): {"values": distance * bias["sigma_true"] * 1e6} for distance in (0.9, 1.1)}
    table = {"quantity": "value(doppler.bias)", "unit": "mm/s", "sigmas": 1, "rows": rows}
    found = odsim.reproduce(
        scenario.set({"published": {"source": "A paper", "tables": {"One": table}}}), jobs=1
    )
    assert column(found, "verdict") == ["match", "differs"]
    assert found.rows[0]["note"] == "It lies 0.9 true sigma from the published value."


def test_a_stations_doppler_sigma_covers_all_of_its_points():
    link = {"stations": "dss25", "count_time": "60 s", "times": {"step": "5 min"}, "min_elevation": "15 deg"}
    values = {
        "noise.unused": {"type": "clock", "preset": "di_ruscio_2019/hydrogen_maser"},
        # The listener is far to the east, so it shares only the first part of the pass.
        "stations.east": {"latitude": "35 deg", "longitude": "-70 deg", "height": "0 km"},
        "measurements.tdmc": link | {"type": "tdmc", "listeners": {"dss25": "east"}, "sigma": "1 mm/s"},
        "measurements.doppler.stations": "dss34",
        "cases": {"all": {}, "formed": {"set": {"measurements.tdmc.fallback": False}}},
    }
    cells = {"all": ("all", "dss25"), "formed": ("formed", "dss25"), "elsewhere": ("all", "dss34")}
    rows = {
        label: {"case": case, "subject": station, "values": 1} for label, (case, station) in cells.items()
    }
    table = {"quantity": "metric(@.doppler_sigma)", "unit": "mm/s", "factor": 100, "rows": rows}
    values["published"] = {"source": "A paper", "tables": {"One": table}}
    found = odsim.reproduce(odsim.load("orbiter", values=values), jobs=1)
    (result,) = found.results
    passes = result["formed"].table("passes")
    combined = passes["count"][passes["measurement"] == "tdmc"].sum()
    two_way = result["all"].observations - result["formed"].observations
    assert min(combined, two_way, abs(combined - two_way)) > 10
    # A TDMC point sums three links, so its variance is 3 (mm/s)².
    over_all_points = np.sqrt((3 * combined + two_way) / (combined + two_way))
    assert column(found, "computed") == pytest.approx([over_all_points, np.sqrt(3), 0.1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tolerance": 5}, "write 5% or give a unit"),
        ({"tolerance": "1%", "pinned": 3, "pin_tolerance": 5}, "write 5% or give a unit"),
        ({"factor": 0.5}, "did you mean 2"),
        ({"sigmas": 3}, "judges only a value"),
    ],
)
def test_a_rule_that_cannot_judge_is_refused(reproduce, keys, message):
    with pytest.raises(odsim.InputError, match=message):
        reproduce({"x": FIVE_METRES | {"values": 8} | keys})


def test_a_bare_tolerance_and_an_unknown_column_are_noted(reproduce):
    found = reproduce({"x": MATCH | {"tolerance": 0.05}}, {"differs": "zz"})
    notes = " ".join(found.results[0].notes)
    assert "is taken as 5%" in notes
    assert "lists 'zz' under 'differs'" in notes
