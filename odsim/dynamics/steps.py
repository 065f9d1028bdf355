"""The steps over which the partials by force parameters are summed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsim.dynamics.force import ForcePartials
from odsim.dynamics.integrator.collocation import POINTS, TO_LEGENDRE, WEIGHTS
from odsim.numerics.arrays import Array
from odsim.numerics.chebyshev import ChebyshevTable
from odsim.numerics.lanes import NODES

_TOLERANCE = 1e-7  # what one step may miss of a partial's integral over the arc
_MOST_HALVINGS = 16
_MOST_ADDED = 4000  # steps. Past this, what is left is round-off, which halving does not lessen.


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps between `edges`, with the trajectory at their Gauss-Legendre nodes."""

    position: ChebyshevTable
    stm: ChebyshevTable
    edges: Array

    @cached_property
    def times(self) -> Array:
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * POINTS).ravel()

    @cached_property
    def states(self) -> Array:
        return self.position.with_rates(self.times)

    @cached_property
    def weights(self) -> Array:
        """The quadrature weight of each node, in seconds."""
        return np.outer(np.diff(self.edges), WEIGHTS).ravel()

    @cached_property
    def influence(self) -> Array:
        """Φ⁻¹ [0, I]ᵀ times the step length, in the layout (steps, 6, 3, NODES)."""
        inverse = np.linalg.inv(self.stm.with_rates(self.times).reshape(-1, 6, 6))
        by_step = inverse[:, :, 3:].reshape(-1, NODES, 6, 3).transpose(0, 2, 3, 1)
        return np.ascontiguousarray(by_step) * np.diff(self.edges)[:, None, None, None]

    def on_demand(self, partials: ForcePartials) -> Callable[[int, int], Array]:
        """`partials` over a range of steps, for those that are too many to hold over the whole arc."""

        def over(first: int, last: int) -> Array:
            nodes = slice(first * NODES, last * NODES)
            return partials(self.times[nodes], self.states[nodes])

        return over

    def resolving(self, partials: ForcePartials) -> tuple["Steps", Callable[[int, int], Array]]:
        """These steps, halved where they are too long for `partials`, and `partials` over a range of them.

        The integrator sizes its steps by the nominal forces, so it does not see one whose value is zero.
        Such a force can still change fast: RTN axes swing round when the motion is nearly radial.
        """
        steps = self
        values = partials(steps.times, steps.states)
        for _ in range(_MOST_HALVINGS):
            too_long = steps._miss(values)
            if not too_long.any() or len(steps.edges) > 4 * len(self.edges) + _MOST_ADDED:
                break
            middles = (steps.edges[:-1] + steps.edges[1:])[too_long] / 2
            steps = replace(steps, edges=np.sort(np.concatenate([steps.edges, middles])))
            values = partials(steps.times, steps.states)
        return steps, lambda first, last: values[first:last]

    def _miss(self, values: Array) -> Array:
        """The steps on which the last terms of some partial's Legendre series still matter."""
        lengths = np.diff(self.edges)
        tails = np.abs(values @ TO_LEGENDRE[-2:].T).max(axis=(2, 3))
        integrals = lengths @ np.abs(values).max(axis=(2, 3))
        return (tails * lengths[:, None] > _TOLERANCE * integrals).any(axis=1)
