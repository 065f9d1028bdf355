"""The rules of the architecture page that import-linter cannot check, and the examples for contributors."""

import ast
import graphlib
import importlib
import re

import numpy as np
import pytest
from measurements.setups import RANGE, scenario
from support import ROOT

import odsim
from odsim.dynamics.force import Force
from odsim.environment.shapes import Shape
from odsim.measurements.corrections.registry import CORRECTIONS
from odsim.measurements.participants import Participant
from odsim.measurements.registry import MEASUREMENTS
from odsim.outputs import registry
from odsim.outputs.reference import tables_page
from odsim.outputs.table import Column, OutputTable
from odsim.settings import Typed

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in (ROOT / "odsim").rglob("*.py")
}


def imported(tree):
    """Also within functions, and for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in SOURCES else node.module


def test_no_module_imports_in_a_circle():
    graph = {name: set(imported(tree)) & SOURCES.keys() for name, tree in SOURCES.items()}
    assert sum(map(len, graph.values())) > 1000
    graphlib.TopologicalSorter(graph).prepare()


def descendants(cls):
    return {cls.__name__}.union(*map(descendants, cls.__subclasses__()))


def test_nothing_asks_a_model_for_its_class():
    models = set().union(*map(descendants, (Typed, Force, Participant, Shape, OutputTable)))
    assert {"Doppler", "Gravity", "Shapiro", "GroundStation", "Sphere", "History"} <= models
    for name, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                assert models.isdisjoint(re.findall(r"\w+", ast.unparse(node.args[1]))), name


def test_the_page_of_tables_is_current():
    assert (ROOT / "docs" / "tables.md").read_text() == tables_page()
    assert len({table.name for table in registry.TABLES}) == len(registry.TABLES)


@pytest.fixture
def examples(monkeypatch):
    """Those of the page on extending, each with its one entry in a registry."""
    found = {}
    for source in re.findall(r"^```py\n(.*?)^```", (ROOT / "docs" / "extending.md").read_text(), re.M | re.S):
        exec(source, found)
    monkeypatch.setitem(CORRECTIONS.classes, "radome", found["Radome"])
    monkeypatch.setitem(MEASUREMENTS.classes, "distance", found["Distance"])
    monkeypatch.setattr(registry, "TABLES", [*registry.TABLES, found["Speed"]()])


def test_a_correction_a_measurement_and_a_table_take_one_file_each(examples):
    measurements = {
        "range": RANGE | {"corrections": [{"type": "radome", "thickness": "3 mm"}]},
        "lidar": {"type": "distance", "body": "mars", "times": {"step": "20 min"}, "sigma": "1 m"},
    }
    values = {
        "estimate": {
            "state": None,
            "parameters": {"dss25.radome": "free", "lidar.bias": "free", "a.x": "free"},
        },
        "truth": {"noise": False, "offsets": {"dss25.radome": "2 m", "lidar.bias": "5 m", "a.x": "100 m"}},
        "tracking": "simulated",
        "outputs.tables": "speed",
    }
    case = odsim.fit(scenario(measurements, values))["default"]
    assert case.value("dss25.radome").to_value("m") == pytest.approx(2.003, abs=1e-3)
    assert case.value("lidar.bias").to_value("m") == pytest.approx(5, abs=1e-3)
    assert np.nanmin(case.table("residuals")["radome"]) > 2e-3
    periapsis_speed = np.sqrt(42828.37 / 20000 * 1.3 / 0.7)
    assert case.table("speed")["speed"].max().to_value("km/s") == pytest.approx(periapsis_speed, rel=1e-4)
    assert case.metric("a.top_speed") == case.table("speed")["speed"].max()


@pytest.mark.parametrize(
    ("rows", "message"), [({}, "does not give it"), ({"a": 1, "b": 2}, "does not declare it")]
)
def test_a_table_gives_just_the_columns_that_it_declares(rows, message, monkeypatch):
    class Odd(OutputTable):
        name = "odd"
        columns = {"a": Column("Any")}

        def of_case(self, findings, arc_rows):
            yield rows

    monkeypatch.setattr(registry, "TABLES", [Odd()])
    with pytest.raises(TypeError, match=message):
        odsim.run(scenario({"range": RANGE}, {"outputs.tables": "odd"}))


def test_a_table_that_is_asked_for_is_given_or_accounted_for():
    result = odsim.run(
        scenario({"range": RANGE}, {"outputs.tables": ["forces", "ephemeris_covariance", "allan"]})
    )
    assert {"forces", "ephemeris_covariance"} <= set(result["default"].tables)
    assert any("the table 'allan' has no rows" in note for note in result.notes)
    with pytest.raises(odsim.InputError, match="did you mean 'forces'"):
        odsim.run(scenario({"range": RANGE}, {"outputs.tables": "force"}))


def test_the_benchmarks_import(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    modules = [
        importlib.import_module(f"benchmarks.{path.stem}") for path in (ROOT / "benchmarks").glob("*.py")
    ]
    assert len(modules) > 5
