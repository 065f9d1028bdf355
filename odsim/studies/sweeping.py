"""Sigmas against the values of some keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from odsim.errors import InputError
from odsim.notes import collecting
from odsim.outputs.summary import summarize
from odsim.problem.solving import by_trajectory
from odsim.problem.workers import Progress, Workers
from odsim.results.result import FORMAT, CaseResult, Result
from odsim.results.table import ResultTable
from odsim.scenario.case import Case
from odsim.scenario.scenario import Scenario, plain
from odsim.studies.covariance import Cases, job, solve_all

MOST_POINTS = 10_000
_TOGETHER = 8  # cases that share one pass over their trajectory


@dataclass(frozen=True, eq=False)
class Sweep:
    """`points` holds each combination of values, and its result."""

    scenario: str
    points: list[tuple[dict[str, Any], Result]]
    notes: list[str]

    def table(self) -> Any:
        """The sigmas of the quantities in focus, one row for each point and case."""
        return self._sheet().table()

    def to_json(self) -> dict[str, Any]:
        points = [{"values": values, "cases": result.to_json()["cases"]} for values, result in self.points]
        return {
            "format": FORMAT,
            "scenario": self.scenario,
            "keys": list(self.points[0][0]),
            "points": points,
            "notes": self.notes,
        }

    def _sheet(self) -> ResultTable:
        sheets = []
        for values, result in self.points:
            for case in result.values():
                rows = [case._rows[name] for name in case._details["focus"]]
                columns = {key: str(value) for key, value in values.items()} | {"case": case.name}
                sheets.append(
                    ResultTable.of(
                        {row["name"]: row["unit"] for row in rows},
                        **columns,
                        **{row["name"]: row["sigma"] for row in rows},
                    )
                )
        return ResultTable.stacked(sheets)

    def _repr_html_(self) -> str:
        return self._sheet().html()


def _solve(task: tuple[list[Case], Workers]) -> tuple[list[CaseResult], list[str]]:
    notes: list[str] = []
    with collecting(notes):
        return [summarize(solved) for solved in solve_all(*task)], notes


def sweep(
    scenario: Scenario,
    values: Mapping[str, Sequence[Any]],
    cases: Cases = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Run every combination of `values`, which are keyed by dotted path. Points share what work they can."""
    for key, each in values.items():
        if isinstance(each, str | Mapping) or not np.iterable(each):
            raise InputError(f"a sweep needs a list of values for {key}")
    if not values or not 0 < math.prod(map(len, values.values())) <= MOST_POINTS:
        raise InputError(f"a sweep needs from 1 to {MOST_POINTS:,} points")
    points = [dict(zip(values, map(plain, each), strict=True)) for each in product(*values.values())]
    workers, runs = Workers(jobs, scheduler), []
    cases = cases if cases is None or isinstance(cases, str) else list(cases)
    for point in points:
        with job("run", scenario.set(point), cases) as current:
            runs.append(current)
    everything = [case for current in runs for case in current.cases]
    groups = [
        group[first : first + _TOGETHER]
        for group in by_trajectory(everything)
        for first in range(0, len(group), _TOGETHER)
    ]
    # With many arcs, the arcs are shared out instead of the points.
    outer, inner = (workers, Workers(1)) if len(everything[0].arcs) < len(groups) else (Workers(1), workers)
    tasks = (([outer.shipped(case, not case.is_scheduled) for case in group], inner) for group in groups)
    found: dict[Case, CaseResult] = {}
    notes = [text for current in runs for text in current.notes]
    progress = Progress("cases", len(everything))
    for group, (results, new) in zip(groups, outer.map(_solve, tasks, len(groups)), strict=True):
        found |= dict(zip(group, results, strict=True))
        notes += new
        progress.advance(len(group))
    notes = list(dict.fromkeys(notes))
    results_by_point = [
        replace(current, notes=notes).result(found[case] for case in current.cases) for current in runs
    ]
    return Sweep(scenario.name, list(zip(points, results_by_point, strict=True)), notes)
