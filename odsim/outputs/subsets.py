"""Sigmas from part of the data, using the partials that a run has kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from odsim.errors import InputError
from odsim.estimation.rows import BatchTerms, Rows
from odsim.estimation.solution import Errors, ReducedArc, Unobservable, reduce_arc
from odsim.estimation.srif import SquareRootInformation, compress
from odsim.numerics.arrays import Array
from odsim.problem.linearization import ArcResult
from odsim.problem.solving import Solved
from odsim.results.table import ResultTable

_MOST_PARAMETERS = 1000  # global ones; each subset is solved afresh
_HISTORY_POINTS = 120
_Reduced = tuple[ReducedArc, Array, set[str]]  # with its shared rows, and the free parameters that it sees


@dataclass(frozen=True, eq=False)
class _Data:
    rows: Rows
    time: Array
    passes: Array


class Subsets:
    """`by_pass` compresses each pass's rows, which is faster but loses their times."""

    def __init__(self, solved: Solved, by_pass: bool) -> None:
        if len(solved.estimated) > _MOST_PARAMETERS:
            raise InputError(
                f"a history, the influence and a plan take {_MOST_PARAMETERS} global parameters at most",
                key=("outputs",),
            )
        self.solved = solved
        self.data = {name: _arc_data(arc, by_pass) for name, arc in solved.arcs.items()}
        self._free = {name for name, role in solved.roles.items() if role.sigma is None}
        self._reduced: dict[str, dict[bytes, _Reduced]] = {name: {} for name in self.data}

    def errors(self, masks: Mapping[str, Array], names: Sequence[str]) -> list[tuple[list[str], Errors]]:
        """From the rows that `masks` keep, for those of `names` that these determine.

        A free parameter that no row is left to see, such as a lost pass's bias, spoils only what depends on
        it. An arc that has no data left, and owns none of `names`, is dropped.
        """
        arcs, information, unseen = {}, SquareRootInformation(), set(self._free)
        for name in self.solved.arcs:
            if masks[name].any() or any(wanted.startswith(f"{name}.") for wanted in names):
                arcs[name], rest, seen = self._reduce(name, masks[name])
                information.add(arcs[name].shared, rest)
                unseen -= seen
        if idle := [name for name in self.solved.estimated if name in unseen]:
            information.add(idle, np.eye(len(idle), len(idle) + 1))
        try:
            solution = self.solved.solve(arcs, information)
        except Unobservable:
            return []
        known = [name for name in names if not unseen or unseen.isdisjoint(self._sources(name))]
        return list(self.solved.errors(known, solution))

    def _sources(self, name: str) -> set[str]:
        """The parameters that a quantity depends on."""
        return _seen(self.solved.mapped[name][1]) if name in self.solved.mapped else {name}

    def _reduce(self, name: str, mask: Array) -> _Reduced:
        arc, known, key = self.solved.arcs[name], self._reduced[name], np.packbits(mask).tobytes()
        if key not in known:
            rows = self.data[name].rows[mask]
            seen = _seen(rows) & self._free if self._free else set()
            # No row ties these to anything else, so any prior will do.
            idle = [own for own in arc.local if own in self._free and own not in seen]
            held = [Rows(idle, np.eye(len(idle)), np.zeros(len(idle)))] if idle else []
            reduced, rest = reduce_arc(
                [rows, *arc.priors, *held], arc.reduced.local, arc.reduced.shared, arc.chain
            )
            known[key] = reduced, compress(rest), seen
        known[key] = known.pop(key)
        if len(known) > 64:
            del known[next(iter(known))]
        return known[key]

    def sigmas(self, masks: Mapping[str, Array], names: Sequence[str]) -> Array:
        """Infinite for what the rows do not determine."""
        found: dict[str, float] = {}
        for own, errors in self.errors(masks, names):
            found |= dict(zip(own, self.solved.variances(errors), strict=True))
        return np.sqrt([found.get(name, np.inf) for name in names])

    def with_passes(self, passes: Sequence[str]) -> dict[str, Array]:
        return {arc: np.isin(data.passes, passes) for arc, data in self.data.items()}

    @property
    def passes(self) -> list[str]:
        return [label for data in self.data.values() for label in dict.fromkeys(data.passes.tolist())]


def _seen(rows: Rows) -> set[str]:
    return {rows.names[column] for column in np.flatnonzero(rows.design.any(axis=0)).tolist()}


def _arc_data(arc: ArcResult, by_pass: bool) -> _Data:
    names, parts = arc.reduced.local + arc.reduced.shared, arc.whitened
    design = np.vstack([np.empty((0, len(names))), *(part.rows.design for part in parts)])
    time = np.concatenate([np.empty(0), *(part.time for part in parts)])
    passes = np.concatenate([np.empty(0, str), *(part.passes for part in parts)])
    terms = [part.rows.batches for part in parts if part.rows.batches]
    if by_pass and len(design) and not terms:
        blocks = {
            label: compress(design[passes == label])
            for label in dict.fromkeys(passes[np.argsort(time)].tolist())
        }
        design, passes = (
            np.vstack(list(blocks.values())),
            np.repeat(list(blocks), [len(block) for block in blocks.values()]),
        )
    return _Data(
        Rows(names, design, np.zeros(len(design)), BatchTerms.stacked(terms) if terms else None), time, passes
    )


def history(solved: Solved, units: Mapping[str, str]) -> ResultTable:
    """The sigmas from the data up to each of some times, which crowd where the data do."""
    subsets, first = Subsets(solved, by_pass=False), next(iter(solved.case.arcs.values()))
    times = {
        name: data.time + (solved.case.arcs[name].epoch - first.epoch) for name, data in subsets.data.items()
    }
    ordered = np.unique(np.concatenate([[first.start], *times.values()]))
    # Every point of sparse data is shown, and more of the first ones, where the sigmas fall fastest.
    spread = np.searchsorted(ordered, np.linspace(ordered[0], ordered[-1], _HISTORY_POINTS // 2)).clip(
        0, len(ordered) - 1
    )
    early = np.geomspace(1, len(ordered), _HISTORY_POINTS // 4).astype(int) - 1
    cuts = ordered[
        np.unique([*spread, *early, *np.linspace(0, len(ordered) - 1, _HISTORY_POINTS // 2).astype(int)])
    ]
    cuts = np.append(np.nextafter(cuts[0], -np.inf), cuts)
    sigmas = np.array(
        [subsets.sigmas({name: own <= cut for name, own in times.items()}, list(units)) for cut in cuts]
    )
    return ResultTable.of({"time": "s"} | dict(units), time=cuts, **dict(zip(units, sigmas.T, strict=True)))


def influence(solved: Solved, units: Mapping[str, str]) -> ResultTable:
    """The sigmas without each arc's data and without each pass, and their ratios to those with all."""
    subsets, names = Subsets(solved, by_pass=True), list(units)
    passes = subsets.passes
    full = subsets.sigmas(subsets.with_passes(passes), names)
    full = np.where(full > 0, full, np.nan)  # a mapped quantity may be known exactly
    losses = [
        ("arc", arc, [label for label in passes if label.split("/")[0] != arc])
        for arc in solved.arcs
        if len(solved.arcs) > 1
    ]
    losses += [("pass", lost, [label for label in passes if label != lost]) for lost in passes]
    sheets = []
    for kind, lost, kept in losses:
        sigmas = subsets.sigmas(subsets.with_passes(kept), names)
        sheets.append(
            ResultTable.of(
                kind=kind, lost=lost, name=names, unit=list(units.values()), sigma=sigmas, ratio=sigmas / full
            )
        )
    return ResultTable.stacked(sheets)
