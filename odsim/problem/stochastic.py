"""Turns an arc's stochastic forces into the filter's chain."""

import numpy as np

from odsim.dynamics.forces.stochastic import Stochastic
from odsim.dynamics.quadrature import Terms
from odsim.dynamics.trajectory import Trajectory
from odsim.estimation.process_noise import GaussMarkovBatches, SweepOrder
from odsim.estimation.rows import BatchTerms
from odsim.numerics.arrays import Array


class Batches:
    """The batches of all the stochastic forces, numbered in turn."""

    def __init__(self, trajectory: Trajectory, forces: dict[str, Stochastic]) -> None:
        self.trajectory, self.forces, anchor = trajectory, forces, trajectory.reference_time
        self.firsts = np.cumsum([0, *(len(force.values) for force in forces.values())])
        self.starts = np.concatenate([force.edges[:-1] for force in forces.values()])
        self.stops = np.concatenate([force.edges[1:] for force in forces.values()])
        # Ψ, the shift of the anchor state by unit values of all batches, from the anchor to each edge.
        at_edges = [
            trajectory.integral(
                force.unit_partials(),
                Terms.single(np.repeat(force.edges, 6), np.tile(np.eye(6), (len(force.edges), 1))),
            ).reshape(-1, 6, 3)
            for force in forces.values()
        ]
        self.at_starts, self.at_stops = (
            np.concatenate([shift[part] for shift in at_edges]) for part in (slice(-1), slice(1, None))
        )
        after, before = (self.starts > anchor)[:, None, None], (self.stops < anchor)[:, None, None]
        self.at_inner = self.at_starts * after + self.at_stops * before
        forward, backward = np.flatnonzero(self.stops > anchor), np.flatnonzero(self.starts < anchor)
        forward, backward = (
            forward[np.argsort(self.stops[forward])],
            backward[np.argsort(-self.starts[backward])],
        )
        self.chain = GaussMarkovBatches(
            SweepOrder(forward, (self.at_stops - self.at_inner)[forward]),
            SweepOrder(backward, (self.at_starts - self.at_inner)[backward]),
            np.maximum(np.arange(self.firsts[-1]) - 1, 0),
            np.concatenate([np.append(0.0, force.correlations) for force in forces.values()]),
            np.concatenate([force.values for force in forces.values()]),
        )

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Batches | None":
        forces = {name: force for name, force in trajectory.forces.items() if isinstance(force, Stochastic)}
        return cls(trajectory, forces) if forces else None

    def terms(self, terms: Terms, together: bool = False) -> BatchTerms:
        """How some quantities depend on the batches. `together` gives them all the same entries, row by
        row."""
        early, late = np.full(terms.count, np.inf), np.full(terms.count, -np.inf)
        np.minimum.at(early, terms.rows, terms.times.min(initial=np.inf) if together else terms.times)
        np.maximum.at(late, terms.rows, terms.times.max(initial=-np.inf) if together else terms.times)
        stage = np.searchsorted(self.stops[self.chain.forward.order], early, side="right")
        stage -= np.searchsorted(-self.starts[self.chain.backward.order], -late, side="right")
        rows, batches, partials = [], [], []
        for first, force in zip(self.firsts, self.forces.values(), strict=False):
            low = np.searchsorted(force.edges[1:], early, side="right")
            counts = np.maximum(np.searchsorted(force.edges[:-1], late) - low, 0)
            so_far = self.trajectory.integral(
                force.unit_partials(), Terms.single(terms.times, terms.by_reference)
            )
            for offset in range(counts.max(initial=0)):
                own = np.flatnonzero(counts[terms.rows] > offset)
                batch, time = first + low[terms.rows[own]] + offset, terms.times[own, None]

                def through(shifts: Array, own: Array = own, batch: Array = batch) -> Array:
                    return np.einsum("ni,nik->nk", terms.by_reference[own], shifts[batch])

                reached = np.where(time >= self.stops[batch, None], through(self.at_stops), so_far[own])
                reached = np.where(time <= self.starts[batch, None], through(self.at_starts), reached)
                summed = np.zeros((terms.count, 3))
                np.add.at(summed, terms.rows[own], reached - through(self.at_inner))
                rows.append(np.flatnonzero(counts > offset))
                batches.append(first + low[rows[-1]] + offset)
                partials.append(summed[rows[-1]])
        row, batch = (np.concatenate([np.empty(0, int), *parts]) for parts in (rows, batches))
        order = np.argsort(row, kind="stable")
        return BatchTerms(
            stage,
            terms.summed(terms.by_reference),
            row[order],
            batch[order],
            np.concatenate([np.empty((0, 3)), *partials])[order],
        )
