"""Chooses the tracking passes that best serve a target, within a budget of antenna hours."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from odsim.errors import InputError, unknown
from odsim.outputs.subsets import Subsets
from odsim.outputs.summary import ellipse, summarize
from odsim.problem.solving import Solved
from odsim.problem.workers import Progress, Workers
from odsim.results.records import PlanSummary
from odsim.results.result import CaseResult, Result
from odsim.results.table import ResultTable
from odsim.scenario.scenario import Scenario
from odsim.studies.covariance import Cases, job, solve_all
from odsim.units import Measure

Choice = frozenset[str]
MOST_PASSES = 400
_SHORTLIST = 12
_EXCHANGES = 1000  # subsets that one round of improvement may try


def choose(
    hours: Mapping[str, float], budget: float, target: Callable[[Choice], float]
) -> tuple[Choice, list[Choice]]:
    """The best choice found within the budget, and the choices met in dropping the least useful pass in turn.

    Passes often help only together, so adding them greedily can miss what dropping them finds. Both are
    tried, and then improved by exchanges.
    """

    def cost(choice: Choice) -> float:
        return sum(hours[label] for label in choice)

    def loss(choice: Choice, label: str) -> float:
        without, whole = target(choice - {label}), target(choice)
        with np.errstate(divide="ignore", invalid="ignore"):  # either may be infinite, or zero
            growth = np.log(np.divide(without, whole))
        return float(np.nan_to_num(growth, posinf=1e9, neginf=-1e9)) / hours[label]

    def worth(choice: Choice, label: str) -> float:
        """What an hour of a pass does for the choice, whether or not it is in it."""
        known[label] = loss(choice | {label}, label)
        return known[label]

    def shortlist(choice: Choice, labels: Iterable[str], sign: float) -> list[str]:
        """The least useful passes for a `sign` of 1, and the most useful for −1.

        One pass changes little what the others are worth, so only the likeliest are weighed again.
        """
        likely = sorted(
            sorted(labels),
            key=lambda label: sign * (known[label] if label in known else worth(choice, label)),
        )
        return sorted(likely[:_SHORTLIST], key=lambda label: sign * worth(choice, label))

    known: dict[str, float] = {}
    path, progress = [frozenset(hours)], Progress("passes weighed", len(hours))
    while path[-1]:
        path.append(path[-1] - {shortlist(path[-1], path[-1], 1)[0]})
        progress.advance(1)
    grown: Choice = frozenset()
    known.clear()
    while options := [label for label in hours.keys() - grown if cost(grown) + hours[label] <= budget + 1e-9]:
        grown |= {shortlist(grown, options, -1)[0]}

    def improved(choice: Choice) -> Choice:
        while True:
            known.clear()
            inside, outside = shortlist(choice, choice, 1), shortlist(choice, hours.keys() - choice, -1)
            depth = 2 if (1 + len(inside) ** 2 / 2) * (1 + len(outside) ** 2 / 2) < _EXCHANGES else 1
            drops, adds = (
                [frozenset(c) for size in range(depth + 1) for c in combinations(labels, size)]
                for labels in (inside, outside)
            )
            near = [
                new for drop in drops for add in adds[1:] if cost(new := choice - drop | add) <= budget + 1e-9
            ]
            best = min(near, key=target, default=choice)
            if not target(best) < target(choice) * (1 - 1e-4):
                return choice
            choice = best

    shrunk = next(choice for choice in path if cost(choice) <= budget + 1e-9)
    return min(map(improved, (shrunk, grown)), key=target), path[::-1]


def _planned(solved: Solved, result: CaseResult, target: str, budget: float) -> CaseResult:
    names = [f"{target}.b_r", f"{target}.b_t"] if f"{target}.b_r" in solved.mapped else [target]
    known = result.outputs.names("estimated", "mapped")
    if names[0] not in known:
        raise InputError(
            unknown("target", target, [*known, *(name[:-4] for name in known if name.endswith(".b_r"))])
        )
    passes = result.outputs.tables["passes"].groups("pass") if "passes" in result.outputs.tables else {}
    # A pass is named after its station, or else its measurement, which may itself be named after a station.
    radio = {label: rows for label, rows in passes.items() if label.split("/")[1] in rows["link"][0].split()}
    if not 0 < len(radio) <= MOST_PASSES:
        raise InputError(
            f"a plan chooses among 1 to {MOST_PASSES} radio passes, and "
            f"the case '{result.name}' has {len(radio)}"
        )
    hours = {
        label: max(rows["stop"].max() - rows["time"].min(), 60.0) / 3600 for label, rows in radio.items()
    }
    subsets, always = Subsets(solved, by_pass=True), [label for label in passes if label not in radio]

    @cache
    def size(choice: Choice) -> float:
        found = subsets.errors(subsets.with_passes([*always, *choice]), names)
        if not found or found[0][0] != names:
            return np.inf
        covariance = solved.covariance(found[0][1])
        return ellipse(covariance)[0] if len(names) > 1 else float(np.sqrt(covariance[0, 0]))

    chosen, path = choose(hours, budget, size)
    if not np.isfinite(size(chosen)):
        raise InputError(
            f"no choice of passes within {budget:g} h was found that makes every parameter observable"
        )
    unit, spent = (
        result.outputs.estimates[names[0]].unit,
        [sum(hours[label] for label in choice) for choice in path],
    )
    curve = ResultTable.of(
        {"hours": "h", "sigma": unit}, hours=spent, sigma=[size(choice) for choice in path]
    )
    rows = [
        {
            "pass": label,
            "time": own["time"].min(),
            "stop": own["stop"].max(),
            "hours": hours[label],
            "chosen": label in chosen,
        }
        for label, own in sorted(radio.items(), key=lambda pair: pair[1]["time"].min())
    ]
    summary: dict[str, Any] = {
        "target": target,
        "unit": unit,
        "budget_hours": budget,
        "hours": sum(hours[label] for label in chosen),
        "sigma": size(chosen),
        "all_hours": spent[-1],
        "all_sigma": size(path[-1]),
        "hours_within_10_percent": float(curve["hours"][curve["sigma"] <= 1.1 * size(path[-1])].min()),
    }
    sheets = result.outputs.tables | {
        "plan": ResultTable.from_rows(rows, {"time": "s", "stop": "s", "hours": "h"}),
        "plan_curve": curve,
    }
    return replace(result, outputs=replace(result.outputs, tables=sheets, plan=PlanSummary(**summary)))


def plan(
    scenario: Scenario,
    cases: Cases = None,
    *,
    target: str,
    hours: Any,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Choose among each case's radio passes. The table `plan` has the choice, and `plan_curve` the trade.

    `target` is a quantity, whose sigma is minimised, or a B-plane mapping, whose semi-major axis is. `hours`
    is a number or a duration. The rest of the result is that of all the passes.
    """
    given = Measure.parse(hours)
    budget = given.to("h") if given.unit else given.number
    if budget <= 0:
        raise InputError("the budget of hours must be positive")
    with job("plan", scenario, cases) as current:
        results = []
        for solved in solve_all(current.cases, Workers(jobs, scheduler), keeps_rows=True):
            result = summarize(solved)
            with solved.case.document.locating():
                results.append(_planned(solved, result, target, budget))
        return current.result(results)
