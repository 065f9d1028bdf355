"""Cases side by side, with gains and the differences between their inputs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from odsim.errors import InputError, unknown
from odsim.results.result import FORMAT, CaseResult, Result
from odsim.results.table import ResultTable
from odsim.scenario.scenario import Scenario
from odsim.studies.covariance import run


@dataclass(frozen=True, eq=False)
class Comparison:
    """A gain is the `baseline`'s sigma over a case's, so more than 1 is better."""

    cases: dict[str, CaseResult]
    baseline: str

    @property
    def names(self) -> list[str]:
        """The quantities that the scenarios focus on, and then the rest by how much they change."""
        ordered = [self.cases[self.baseline], *self.cases.values()]
        names = dict.fromkeys(
            name for case in ordered for name, row in case._rows.items() if row["kind"] != "considered"
        )
        change = {
            name: np.nanmax([0, *(abs(np.log(self.gain(label, name) or np.nan)) for label in self.cases)])
            for name in names
        }
        stated = [
            name
            for case in ordered
            if case._details["settings"].get("outputs", {}).get("focus")
            for name in case._details["focus"]
        ]
        return list(dict.fromkeys([*stated, *sorted(names, key=lambda name: -round(change[name], 3))]))

    def gain(self, case: str, name: str) -> float:
        return self._sigma(self.baseline, name) / (self._sigma(case, name) or np.nan)

    def table(self) -> Any:
        """Each quantity's sigma and gain in each case, as an astropy table."""
        return self._sheet().table()

    def differences(self) -> dict[str, dict[str, Any]]:
        """For each key at which the inputs differ, its value in each case."""
        flat = {
            label: dict(_leaves(case._details["settings"] | {"use": case._details["use"]}))
            for label, case in self.cases.items()
        }
        keys = dict.fromkeys(
            key for leaves in flat.values() for key in leaves if key not in ("name", "description")
        )
        values = {key: {label: leaves.get(key) for label, leaves in flat.items()} for key in keys}
        return {
            key: found
            for key, found in values.items()
            if len({json.dumps(value) for value in found.values()}) > 1
        }

    def to_json(self) -> dict[str, Any]:
        cases = {label: case.to_json() for label, case in self.cases.items()}
        for label, case in cases.items():
            for name, row in (case["parameters"] | case.get("mapped", {})).items():
                row["gain"] = gain if np.isfinite(gain := self.gain(label, name)) else None
        return {
            "format": FORMAT,
            "baseline": self.baseline,
            "cases": cases,
            "differences": self.differences(),
        }

    def _sigma(self, case: str, name: str) -> float:
        row = self.cases[case]._rows.get(name)
        return row["sigma"] if row and row["kind"] != "considered" else np.nan

    def _sheet(self) -> ResultTable:
        names = self.names
        units = {name: row["unit"] for case in self.cases.values() for name, row in case._rows.items()}
        columns: dict[str, Any] = {"name": names, "unit": [units[name] for name in names]}
        for label in self.cases:
            columns[f"sigma {label}"] = [self._sigma(label, name) for name in names]
            if label != self.baseline:
                columns[f"gain {label}"] = [self.gain(label, name) for name in names]
        return ResultTable.of(**columns)

    def _repr_html_(self) -> str:
        return self._sheet().html()


def _leaves(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(node, dict) and node:
        for key, value in node.items():
            yield from _leaves(value, f"{path}.{key}" if path else key)
    else:
        yield path, node


def compare(*sources: Scenario | Result | CaseResult, baseline: str | None = None) -> Comparison:
    """Compare the cases of results, or of scenarios, which are run first.

    The baseline is the case of that name; by default the one named `baseline`, or else the first.
    """
    entries: list[tuple[str, CaseResult]] = []
    for source in sources:
        result = run(source) if isinstance(source, Scenario) else source
        entries += (
            [("", result)]
            if isinstance(result, CaseResult)
            else [(result.scenario, case) for case in result.values()]
        )
    if not entries:
        raise InputError("there is nothing to compare")
    cases: dict[str, CaseResult] = {}
    for scenario, case in entries:
        label = (
            f"{scenario}/{case.name}" if scenario and len({name for name, _ in entries}) > 1 else case.name
        )
        labels = (label, *(f"{label}#{n}" for n in range(2, len(entries) + 1)))
        cases[next(name for name in labels if name not in cases)] = case
    wanted = [label for label, case in cases.items() if (baseline or "baseline") in (label, case.name)]
    if baseline and not wanted:
        raise InputError(unknown("baseline", baseline, cases))
    return Comparison(cases, next(iter(wanted or cases)))
