"""Validation without a solution."""

from typing import Any

from odsim.notes import note
from odsim.problem.solving import by_trajectory, check_names, probe
from odsim.results.result import FORMAT
from odsim.scenario.scenario import Scenario
from odsim.studies.covariance import Cases, job

_MOST_ARCS = 32


def check(scenario: Scenario, cases: Cases = None) -> dict[str, Any]:
    """Refuse what a run would refuse, short of an unobservable parameter. Of many arcs, try the first and
    last."""
    found = {}
    with job("check", scenario, cases, reads_tracking=True) as current:
        with scenario.document.locating():
            _ = scenario.published and list(scenario.published.cells())
        for group in by_trajectory(current.cases):
            specs = list(group[0].arcs.values())
            tried = specs if len(specs) <= _MOST_ARCS else [specs[0], specs[-1]]
            for case, gathered in zip(group, probe(group, tried), strict=True):
                with case.document.locating():
                    case.tracking()
                    case.truth().check(with_tracking=False)
                    if len(tried) == len(specs):
                        check_names(case, gathered)
                for text in gathered.notes:
                    note(text)
                observations = sum(
                    count[0] for arc in gathered.arcs.values() for count in arc.counts.values()
                )
                found[case.name] = {
                    "arcs": len(specs),
                    "arcs_checked": len(tried),
                    "observations": observations,
                }
    return {
        "format": FORMAT,
        "scenario": scenario.name,
        "cases": {c.name: found[c.name] for c in current.cases},
        "notes": current.notes,
    }
