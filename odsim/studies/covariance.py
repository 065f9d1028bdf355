"""Covariance analysis."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from odsim.notes import collecting
from odsim.outputs.summary import summarize
from odsim.problem.linearization import Request
from odsim.problem.propagation import ParameterValues
from odsim.problem.solving import Solved, by_trajectory, gather, probe
from odsim.problem.workers import Workers
from odsim.results.result import CaseResult, Result
from odsim.scenario.case import Case
from odsim.scenario.scenario import Scenario

Cases = Iterable[str] | str | None


@dataclass(frozen=True)
class Job:
    """A job's checked cases, and the notes that it has made so far."""

    name: str
    scenario: Scenario
    cases: list[Case]
    notes: list[str]

    def result(self, cases: Iterable[CaseResult]) -> Result:
        found = {case.name: case for case in cases}
        ordered = {case.name: found[case.name] for case in self.cases}
        return Result(self.scenario.name, self.name, ordered, self.notes, self.scenario.description)


@contextmanager
def job(name: str, scenario: Scenario, cases: Cases, reads_tracking: bool = False) -> Iterator[Job]:
    chosen = scenario.select(cases)
    notes = list(scenario.notes)
    with collecting(notes):
        for case in chosen:
            with case.document.locating():
                case.check(reads_tracking or not case.is_scheduled)
        yield Job(name, scenario, chosen, notes)


def needs_rows(case: Case) -> bool:
    outputs = case.settings.outputs
    return outputs.history or outputs.budget or outputs.influence


def solve_all(cases: Sequence[Case], workers: Workers, keeps_rows: bool = False) -> Iterator[Solved]:
    for group in by_trajectory(cases):
        if any(spec.follows for spec in group[0].arcs.values()):
            probe(group, list(group[0].arcs.values())[-1:])
        gathered = gather(
            group, Request(keeps_rows=keeps_rows or any(map(needs_rows, group))), workers, resumable=True
        )
        for case in group:
            yield Solved(case, gathered.pop(0), ParameterValues())


def run(
    scenario: Scenario, cases: Cases = None, *, jobs: int | None = None, scheduler: str | None = None
) -> Result:
    """The covariance analysis of some cases, by default all.

    Arcs run on `jobs` processes, by default one for each core, or on the workers of a Dask `scheduler`.
    """
    with job("run", scenario, cases) as current:
        return current.result(map(summarize, solve_all(current.cases, Workers(jobs, scheduler))))
