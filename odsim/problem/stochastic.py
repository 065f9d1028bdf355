"""Turns an arc's stochastic forces into the filter's process noise."""

from typing import NamedTuple

import numpy as np

from odsim.dynamics.force import Batches
from odsim.dynamics.quadrature import Terms
from odsim.dynamics.trajectory import Trajectory
from odsim.estimation.process_noise import GaussMarkovBatches, SweepOrder
from odsim.estimation.rows import BatchTerms
from odsim.numerics.arrays import Array


class _Entries(NamedTuple):
    """The partials of some rows, each by the three components of one batch."""

    row: Array
    batch: Array
    partials: Array


class StochasticBatches:
    """The batches of all the stochastic forces, numbered in turn.

    Ψ(t), of shape 6 × 3, is the shift of the reference state that stands for unit values of a force's batches
    from the reference time to t.
    """

    def __init__(self, trajectory: Trajectory, forces: dict[str, Batches]) -> None:
        self.trajectory = trajectory
        self.forces = forces
        counts = [len(batches.values) for batches in forces.values()]
        self.force_names = np.repeat(list(forces), counts)
        self._firsts = np.cumsum([0, *counts[:-1]])
        self._starts = np.concatenate([batches.edges[:-1] for batches in forces.values()])
        self._stops = np.concatenate([batches.edges[1:] for batches in forces.values()])
        at_edges = [self._shifts_at_edges(batches) for batches in forces.values()]
        self._at_starts = np.concatenate([shifts[:-1] for shifts in at_edges])
        self._at_stops = np.concatenate([shifts[1:] for shifts in at_edges])

        # Ψ at the end of each batch that is nearer the reference time. It is zero for one that holds it.
        reference = trajectory.reference_time
        self._at_inner = np.zeros_like(self._at_starts)
        self._at_inner[self._starts > reference] = self._at_starts[self._starts > reference]
        self._at_inner[self._stops < reference] = self._at_stops[self._stops < reference]

        forward = np.flatnonzero(self._stops > reference)
        forward = forward[np.argsort(self._stops[forward])]
        backward = np.flatnonzero(self._starts < reference)
        backward = backward[np.argsort(-self._starts[backward])]
        self.process_noise = GaussMarkovBatches(
            forward=SweepOrder(forward, (self._at_stops - self._at_inner)[forward]),
            backward=SweepOrder(backward, (self._at_starts - self._at_inner)[backward]),
            previous=np.maximum(np.arange(sum(counts)) - 1, 0),
            correlation=np.concatenate([np.append(0.0, batches.correlations) for batches in forces.values()]),
            values=np.concatenate([batches.values for batches in forces.values()]),
        )

    @classmethod
    def of(cls, trajectory: Trajectory) -> "StochasticBatches | None":
        forces = {name: force.batches for name, force in trajectory.forces.items() if force.batches}
        return cls(trajectory, forces) if forces else None

    def _shifts_at_edges(self, batches: Batches) -> Array:
        components = Terms.single(np.repeat(batches.edges, 6), np.tile(np.eye(6), (len(batches.edges), 1)))
        return self.trajectory.integral(batches.unit_partials, 3, components).reshape(-1, 6, 3)

    def terms(self, terms: Terms, together: bool = False) -> BatchTerms:
        """How some quantities depend on the batches.

        `together` gives them all the same entries, row by row, so that the rows can be combined.
        """
        # The span of time over which each quantity depends on the state.
        early = np.full(terms.count, np.inf)
        late = np.full(terms.count, -np.inf)
        np.minimum.at(early, terms.rows, terms.times.min(initial=np.inf) if together else terms.times)
        np.maximum.at(late, terms.rows, terms.times.max(initial=-np.inf) if together else terms.times)
        ended_forward = np.searchsorted(self._stops[self.process_noise.forward.order], early, side="right")
        ended_backward = np.searchsorted(
            -self._starts[self.process_noise.backward.order], -late, side="right"
        )

        entries = [_Entries(np.empty(0, int), np.empty(0, int), np.empty((0, 3)))]
        for first, batches in zip(self._firsts, self.forces.values(), strict=True):
            entries += self._under_way(batches, first, terms, early, late)
        rows = np.concatenate([each.row for each in entries])
        order = np.argsort(rows, kind="stable")
        return BatchTerms(
            ended_forward - ended_backward,
            terms.summed(terms.by_reference),
            rows[order],
            np.concatenate([each.batch for each in entries])[order],
            np.concatenate([each.partials for each in entries])[order],
        )

    def _under_way(
        self, batches: Batches, first: int, terms: Terms, early: Array, late: Array
    ) -> list[_Entries]:
        """For each quantity, the batches of one force that overlap its span."""
        earliest = np.searchsorted(batches.edges[1:], early, side="right")
        counts = np.maximum(np.searchsorted(batches.edges[:-1], late) - earliest, 0)
        at_times = self.trajectory.integral(
            batches.unit_partials, 3, Terms.single(terms.times, terms.by_reference)
        )
        entries = []
        for offset in range(counts.max(initial=0)):
            own = np.flatnonzero(counts[terms.rows] > offset)
            batch = first + earliest[terms.rows[own]] + offset
            time = terms.times[own, None]
            at_start, at_stop, at_inner = (
                np.einsum("ni,nik->nk", terms.by_reference[own], shifts[batch])
                for shifts in (self._at_starts, self._at_stops, self._at_inner)
            )
            reached = np.where(time >= self._stops[batch, None], at_stop, at_times[own])
            reached = np.where(time <= self._starts[batch, None], at_start, reached)
            summed = np.zeros((terms.count, 3))
            np.add.at(summed, terms.rows[own], reached - at_inner)
            rows = np.flatnonzero(counts > offset)
            entries.append(_Entries(rows, first + earliest[rows] + offset, summed[rows]))
        return entries


def by_force(values: Array, force_names: Array) -> dict[str, Array]:
    """The values of all the batches, apart for each force."""
    return {name: values[force_names == name] for name in dict.fromkeys(force_names.tolist())}
