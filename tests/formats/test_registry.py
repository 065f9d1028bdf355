"""A format is one module and one line of the registry."""

import subprocess
import sys
from dataclasses import replace

import pytest
from formats import range_list, samples

import odsim
from odsim.formats import gravity, registry
from odsim.formats.fields import format_dates
from odsim.formats.format import Clue
from odsim.formats.kinds import describe, identify, read_recording, read_tracking
from odsim.scenario.files import Files

RANGES = "RANGES dss25\n2027-02-20T03:00:00 1e8\n2027-02-20T04:00:00 1.1e8\n"


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(registry.ROLES, "formats.range_list", "tracking")


def test_a_new_tracking_format_is_fitted(tmp_path, monkeypatch):
    values = {"measurements.doppler": None, "measurements.range.stations": "dss25", "cases": None}
    scenario = odsim.load("orbiter", values=values)
    truth = scenario.set({"truth.offsets": {"day.x": "500 m"}, "truth.noise": False})
    simulation = odsim.simulate(truth, jobs=1)
    (series,) = read_tracking(simulation.save(tmp_path)[0]).series
    rows = zip(format_dates(series.epoch, series.time, "UTC"), series.value.tolist(), strict=True)
    path = tmp_path / "pass.txt"
    path.write_text("RANGES dss25\n" + "".join(f"{date} {value!r}\n" for date, value in rows))
    with_file = scenario.set({"tracking": path})
    with pytest.raises(odsim.InputError, match="not a kind of file"):
        odsim.fit(with_file, jobs=1)

    monkeypatch.setitem(registry.ROLES, "formats.range_list", "tracking")
    fitted = odsim.fit(with_file, jobs=1)["default"]
    expected = odsim.fit(scenario, tracking=simulation, jobs=1)["default"]
    nominal = odsim.run(scenario, jobs=1)["default"]
    assert fitted.converged and fitted.observations == len(series) > 10
    assert abs(fitted.value("day.x") - expected.value("day.x")).to_value("m") < 0.1
    assert abs(fitted.value("day.x") - nominal.value("day.x")).to_value("m") > 50


def test_descriptions_and_messages_follow_the_registry(tmp_path, registered):
    description = samples.read(describe, tmp_path, RANGES)
    assert (description["kind"], description["observations"]) == ("range_list", 2)
    assert "a range list" in samples.refusal(identify, tmp_path, "Some words.")
    assert "a range list" in samples.refusal(read_tracking, tmp_path, samples.OEM)
    assert "of the kind 'range_list'" in samples.refusal(read_recording, tmp_path, RANGES)


def test_a_surer_clue_comes_first_whatever_the_order_of_registration(tmp_path, registered):
    assert samples.read(identify, tmp_path, RANGES + "time,observable,value\n") == "range_list"


def test_a_new_gravity_format_stands_beside_the_fallback(tmp_path, monkeypatch):
    binary = replace(
        gravity.FORMATS[0],
        clue=Clue.BYTES,
        recognizes=lambda sample: sample.head.startswith(b"\0FIELD"),
        read=lambda path: "a field",
        is_fallback=False,
    )
    monkeypatch.setattr(range_list, "FORMATS", [binary])
    monkeypatch.setitem(registry.ROLES, "formats.range_list", "gravity")
    (tmp_path / "new").write_bytes(b"\0FIELD")
    (tmp_path / "old").write_text(samples.ICGEM)
    (tmp_path / "other").write_text(samples.OEM)
    files = Files([tmp_path], [])
    assert files.read("gravity", "new") == "a field"
    assert files.read("gravity", "old").degree > 1
    with pytest.raises(odsim.InputError, match="this is not a gravity field: it has no ICGEM header"):
        files.read("gravity", "other")


def test_kinds_are_distinct():
    kinds = [each.kind for each in registry.formats()]
    assert len(kinds) == len(set(kinds))


def test_only_the_readers_that_are_needed_are_imported(tmp_path):
    (tmp_path / "field").write_text(samples.ICGEM)
    script = """
import sys, odsim
from odsim.formats.registry import ROLES
scenario = odsim.load("orbiter")
odsim.run
print(sorted(ROLES.keys() & sys.modules.keys()))
scenario.files.read("gravity", sys.argv[1])
print(sorted(ROLES.keys() & sys.modules.keys()))
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "field"], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[]", "['odsim.formats.gravity']"], done.stderr
