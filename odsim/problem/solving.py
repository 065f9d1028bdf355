"""All the arcs of some cases: linearised in groups on the workers, and merged into one solution each."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from odsim.dynamics.forces.custom import CustomForce
from odsim.errors import InputError, Key
from odsim.estimation.rows import BatchTerms, Rows
from odsim.estimation.solution import Errors, ReducedArc, Solution, Unobservable
from odsim.estimation.srif import SquareRootInformation
from odsim.measurements.custom import CustomMeasurement
from odsim.notes import collecting, note
from odsim.numerics.arrays import Array
from odsim.parameters import Parameter
from odsim.problem.checkpoint import Checkpoints
from odsim.problem.linearization import ArcResult, Request, linearize, prior_equations
from odsim.problem.priors import MOST_GLOBAL_PARAMETERS, Role, refuse_unmatched, roles_of
from odsim.problem.propagation import ParameterValues, Propagator, arc_specs
from odsim.problem.workers import Progress, Workers
from odsim.scenario.case import ArcSpec, Case

MOST_KEPT = 2**28  # floats of rows that are held for histories, budgets and plans
_GROUPS = 12


@dataclass(eq=False)
class Gathered:
    """Some arcs of one case."""

    arcs: dict[str, ArcResult] = field(default_factory=dict)
    information: SquareRootInformation = field(default_factory=SquareRootInformation)
    shared: dict[str, Role] = field(default_factory=dict)
    declared: dict[str, Parameter] = field(default_factory=dict)
    matched: set[Key] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def merge(self, other: "Gathered") -> None:
        self.arcs |= other.arcs
        self.information.merge(other.information)
        self.shared |= other.shared
        self.declared |= other.declared
        self.matched |= other.matched
        for text in other.notes:
            note(text)
        if sum(each.rows.design.size for arc in self.arcs.values() for each in arc.whitened) > MOST_KEPT:
            raise InputError(
                "this study is too large to keep its partials for a history, "
                "a budget, the influence or a plan",
                key=("outputs",),
            )


def _group(task: tuple[Sequence[Case], Sequence[ArcSpec], Request]) -> list[Gathered]:
    cases, specs, request = task
    outputs = [Gathered() for _ in cases]
    with collecting(outputs[0].notes):
        for spec in specs:
            for case, output, done in zip(cases, outputs, linearize(cases, spec, request), strict=True):
                output.arcs[spec.name] = done.result
                output.shared |= done.shared
                if len(output.shared) > MOST_GLOBAL_PARAMETERS:
                    cause = (
                        f"{len(output.shared):,} global parameters exceed the "
                        f"limit of {MOST_GLOBAL_PARAMETERS:,}"
                    )
                    raise InputError(cause, *case.document.place(("estimate",)))
                output.information.add(done.result.reduced.shared, done.rest)
                output.declared |= {parameter.name: parameter for parameter in done.declared.values()}
                output.matched |= done.matched
    return outputs


def gather(
    cases: Sequence[Case], request: Request, workers: Workers, resumable: bool = False
) -> list[Gathered]:
    """Linearise every arc of cases that share their trajectories."""
    arcs = len(cases[0].arcs)
    # The groups depend on the scenario alone, so every kind of run adds the same numbers in the same order.
    size = min(-(-arcs // _GROUPS), 32)
    count = -(-arcs // size)
    needs_files = request.data is None and not all(case.is_scheduled for case in cases)
    saved = (
        Checkpoints([repr(request), *(case.fingerprint(needs_files) for case in cases)])
        if resumable and arcs > 4 and not any(map(_has_own_models, cases))
        else None
    )
    finished = {index for index in range(count) if saved and saved.has(index)}
    shipped = [workers.shipped(case, needs_files) for case in cases]

    def task(specs: list[ArcSpec]) -> tuple[Sequence[Case], Sequence[ArcSpec], Request]:
        names = [spec.name for spec in specs]
        observations = {name: request.observations[name] for name in names if name in request.observations}
        return shipped, specs, replace(request, observations=observations)

    def groups() -> Iterator[list[ArcSpec]]:
        specs = arc_specs(cases[0])
        with cases[0].document.locating():
            while group := list(islice(specs, size)):
                yield group

    if finished:
        logging.getLogger("odsim").info(
            "resuming: %d of %d groups of arcs are already done", len(finished), count
        )
    fresh = workers.map(
        _group,
        (task(group) for index, group in enumerate(groups()) if index not in finished),
        count - len(finished),
    )
    totals, progress = [Gathered() for _ in cases], Progress("arcs", arcs)
    for index in range(count):
        if saved and index in finished:
            outputs = saved.load(index) or _group(task(next(islice(groups(), index, None))))
        else:
            outputs = next(fresh)
            if saved:
                saved.save(index, outputs)
        progress.advance(len(outputs[0].arcs), index in finished)
        for case, total, output in zip(cases, totals, outputs, strict=True):
            with case.document.locating():
                total.merge(output)
    next(fresh, None)
    if saved:
        saved.clear()
    return totals


def _has_own_models(case: Case) -> bool:
    """A user's code can change with no trace in the scenario, so work that it did is never reused."""
    models = [*case.settings.forces.values(), *case.measurements.values()]
    return any(isinstance(model, CustomForce | CustomMeasurement) for model in models)


def probe(cases: Sequence[Case], specs: Sequence[ArcSpec]) -> list[Gathered]:
    """Try some arcs out of turn. One that continues another borrows the first state of its chain."""
    trial = [replace(case) for case in cases]  # so that the borrowed states are not remembered
    heads = {spec.entry: spec for spec in cases[0].arcs.values() if spec.follows is None}
    with cases[0].document.locating():
        borrowed = [
            replace(s, state=Propagator(cases[0], heads[s.entry]).epoch_state)
            if s.follows and cases[0].settings.arcs[s.entry].follow is None
            else s
            for s in specs
        ]
    return _group((trial, borrowed, Request()))


class Solved:
    """One case's solution at one point."""

    def __init__(self, case: Case, gathered: Gathered, point: ParameterValues, damping: float = 0.0) -> None:
        self.case, self.arcs, self.point, self.declared = case, gathered.arcs, point, gathered.declared
        with case.document.locating():
            check_names(case, gathered)
            blocks, shared = roles_of(case).blocks(gathered.shared)
            self.roles = {
                name: role for arc in self.arcs.values() for name, role in arc.local.items()
            } | shared
            self.estimated = {name: None for name, role in shared.items() if not role.is_considered}
            self.consider = [name for name, role in shared.items() if role.is_considered]
            self.consider_sigmas = np.array([shared[name].sigma for name in self.consider], dtype=float)
            self.priors = [rows for block in blocks for rows in prior_equations(block, shared, point)]
            self.cost = sum(arc.cost for arc in self.arcs.values()) + sum(
                float(p.residual @ p.residual) for p in self.priors
            )
            if damping:
                self._damp(gathered.information, damping)
            try:
                self.solution = self.solve(
                    {name: arc.reduced for name, arc in self.arcs.items()}, gathered.information
                )
            except Unobservable as error:
                error.key = self.roles[error.names[0]].key
                error.cause = f"in the case '{case.name}', {error.cause}"
                raise

    def _damp(self, information: SquareRootInformation, damping: float) -> None:
        squares = dict.fromkeys(self.estimated, 0.0)
        for reduced in (arc.reduced for arc in self.arcs.values()):
            for name, square in zip(reduced.shared, reduced.column_squares, strict=True):
                if name in squares:
                    squares[name] += square
        rows = np.diag(np.sqrt(damping * np.array([*squares.values(), 0.0])))
        information.add(list(squares), rows)

    def solve(self, arcs: dict[str, ReducedArc], information: SquareRootInformation) -> Solution:
        for rows in self.priors:
            information.add(rows.names, np.column_stack([rows.design, rows.residual]))
        return Solution(arcs, information, self.estimated, self.consider)

    def value(self, name: str) -> float:
        return self.point.values.get(name, self.roles[name].parameter.value)

    @cached_property
    def mapped(self) -> dict[str, tuple[str, Rows]]:
        """Each mapped quantity's arc and row."""
        return {
            name: (arc, rows[np.arange(len(rows)) == index])
            for arc, result in self.arcs.items()
            for mapped, rows in result.mapped
            for index, name in enumerate(mapped.units)
        }

    def errors(
        self, names: Sequence[str], solution: Solution | None = None
    ) -> Iterator[tuple[list[str], Errors]]:
        """The errors of parameters and mapped quantities: the parameters together, and the rest by arc."""
        solution, by_arc = solution or self.solution, dict[str, list[str]]()
        for name in names:
            by_arc.setdefault(self.mapped[name][0] if name in self.mapped else "", []).append(name)
        for arc, own in by_arc.items():
            if not arc:
                yield own, solution.errors(own)
                continue
            rows = [self.mapped[name][1] for name in own]
            terms = [each.batches for each in rows if each.batches]
            batches = (arc, BatchTerms.stacked(terms)) if terms else None
            yield own, solution.errors(rows[0].names, np.vstack([each.design for each in rows]), batches)

    def covariance(self, errors: Errors) -> Array:
        """With the consider parameters."""
        considered = errors.consider * self.consider_sigmas
        return errors.covariance() + considered @ considered.T if self.consider else errors.covariance()

    def variances(self, errors: Errors) -> Array:
        return errors.variances() + errors.consider**2 @ self.consider_sigmas**2


def with_every_measurement(case: Case) -> Gathered:
    """What the case would have without its `use`, to tell a name that it leaves out from a misspelt one."""
    with collecting([]):  # notes on the other measurements do not concern this case
        return gather([replace(case, use=None)], Request(with_outputs=False), Workers(1))[0]


def check_names(case: Case, gathered: Gathered) -> None:
    """Refuse an entry that chose no parameter, unless it is for a measurement that the case leaves out."""
    unmatched = roles_of(case).unmatched(gathered.matched)
    if unmatched and len(case.measurements) < len(case.settings.measurements):
        unmatched = roles_of(case).unmatched(with_every_measurement(case).matched)
    for key in unmatched[:1]:
        raise refuse_unmatched(
            key, {name: None for p in gathered.declared.values() for name in (p.name, p.generic)}
        )


def by_trajectory(cases: Sequence[Case]) -> list[list[Case]]:
    groups: dict[str, list[Case]] = {}
    for case in cases:
        groups.setdefault(case.dynamics_key, []).append(case)
    return list(groups.values())
