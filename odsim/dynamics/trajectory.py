"""A trajectory, with its partials by the initial state and by the parameters of the forces."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odsim.dynamics.force import Force, PartialGroup
from odsim.dynamics.integrator.driver import DEFAULT_TOLERANCE, integrate
from odsim.dynamics.quadrature import Quadrature, Terms
from odsim.dynamics.steps import Steps
from odsim.environment.arc import Arc
from odsim.environment.ephemeris import Ephemeris
from odsim.errors import InputError, at
from odsim.numerics.arrays import Array, apply_transposed, dot, norm
from odsim.numerics.chebyshev import ChebyshevTable


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The motion about the arc's centre, on ICRF axes. Partials are by the state at `reference_time`."""

    position: ChebyshevTable
    stm_table: ChebyshevTable
    reference_time: float
    forces: Mapping[str, Force]

    def states(self, times: Array) -> Array:
        return self.position.with_rates(times)

    def stm(self, times: Array) -> Array:
        """The state transition matrices from the anchor, shape (times, 6, 6)."""
        return self.stm_table.with_rates(times).reshape(-1, 6, 6)

    def to_reference(self, times: Array, partials: Array) -> Array:
        """Partials by the state at `times`, as partials by the state at the anchor."""
        return apply_transposed(self.stm(times), partials)

    @cached_property
    def parameters(self) -> dict[str, None]:
        """The names of all that the forces depend on."""
        return {name: None for force in self.forces.values() for name in force.parameters}

    @cached_property
    def steps(self) -> Steps:
        """The integrator's steps."""
        return Steps(self.position, self.stm_table, self.stm_table.edges)

    def sensitivity(self, terms: Terms, names: Sequence[str]) -> Array:
        """The partials of the quantities in `terms` by `names`.

        A parameter p acts as a change of the anchor state by the integral of Φ⁻¹ ∂a/∂p up to each time.
        """
        column = {name: index for index, name in enumerate(names)}
        result = np.zeros((terms.count, len(names)))
        quadratures: dict[Steps, Quadrature] = {}
        for force in self.forces.values():
            own = [name for name in force.parameters if name in column]
            if not own:
                continue
            if force.impulse_time is not None:
                result[:, [column[name] for name in own]] += self._by_impulse(force, own, terms)
                continue
            for group, partials in force.partial_groups(own):
                if force.limits_step:
                    steps, at_nodes = self.steps, self.steps.on_demand(partials)
                else:
                    steps, at_nodes = self.steps.resolving(partials)
                if steps not in quadratures:
                    quadratures[steps] = Quadrature(steps.edges, self.reference_time, steps.influence, terms)
                columns = np.array([column[name] for name in group])
                if (np.diff(columns) == 1).all():  # in place, since a field has thousands
                    quadratures[steps].add(at_nodes, result[:, columns[0] : columns[-1] + 1])
                else:
                    result[:, columns] += quadratures[steps].add(
                        at_nodes, np.zeros((terms.count, len(group)))
                    )
        return result

    def _by_impulse(self, force: Force, names: list[str], terms: Terms) -> Array:
        when = np.array([force.impulse_time])
        kick = force.partials(names, when, force.before_impulse(self.states(when)))[0]
        jump = np.linalg.inv(self.stm(when)[0])[:, 3:] @ kick.T
        # The impulse acts on a term only if it lies between that term and the anchor.
        sign = (terms.times >= when).astype(float) - (self.reference_time > when)
        return terms.summed(terms.by_reference * sign[:, None]) @ jump

    def integral(self, group: PartialGroup, terms: Terms) -> Array:
        """The partials of the quantities in `terms` by one group of parameters."""
        names, partials = group
        steps, at_nodes = self.steps.resolving(partials)
        quadrature = Quadrature(steps.edges, self.reference_time, steps.influence, terms)
        return quadrature.add(at_nodes, np.zeros((terms.count, len(names))))

    def jacobian(self, times: Array, names: Sequence[str]) -> Array:
        """Partials of the state by the anchor state and then by `names`, shape (times, 6, 6 + names)."""
        stm = self.stm(times)
        by_names = self.sensitivity(Terms.single(np.repeat(times, 6), stm.reshape(-1, 6)), names)
        return np.concatenate([stm, by_names.reshape(len(times), 6, len(names))], axis=2)

    def closest_approaches(self, target: Ephemeris | None = None) -> Array:
        """The times of the local minima of the distance to `target`, by default the centre."""

        def closing(times: Array) -> Array:
            state = self.states(times) - (target.with_rates(times) if target else 0.0)
            return dot(state[:, :3], state[:, 3:])

        times = self._samples()
        rates = closing(times)
        turning = np.flatnonzero((rates[:-1] < 0) & (rates[1:] >= 0))
        return _root(closing, times[turning], times[turning + 1])

    def first_impact(self, target: Ephemeris, radius: float) -> float | None:
        """The time nearest the anchor at which the distance to `target` falls below `radius`."""

        def depth(times: Array) -> Array:
            return radius - norm(self.position(times) - target(times))

        edges = self.stm_table.edges
        if target.terms and len(edges) > 16:
            apart = self.position(edges) - target(edges)
            if (norm(apart[1:]) > radius + 3 * norm(np.diff(apart, axis=0))).all():
                return None  # no step comes near
        if norm(self.steps.states[:, :3] - target(self.steps.times)).min() > 1.2 * radius:
            return None
        times = np.unique(
            np.concatenate([self._samples(), self.closest_approaches(target), [self.reference_time]])
        )
        below = np.flatnonzero(depth(times) > 0)
        if not len(below):
            return None
        nearest = below[np.argmin(np.abs(times[below] - self.reference_time))]
        outside = nearest + int(np.sign(self.reference_time - times[nearest]))
        return float(_root(depth, times[[outside]], times[[nearest]])[0])

    def _samples(self) -> Array:
        edges = self.stm_table.edges
        return np.concatenate([edges[:1], self.steps.times, edges[-1:]])


def _root(function: Callable[[Array], Array], negative: Array, positive: Array) -> Array:
    """Bisect each bracket."""
    for _ in range(48 if len(negative) else 0):
        middle = (negative + positive) / 2
        below = function(middle) < 0
        negative, positive = np.where(below, middle, negative), np.where(below, positive, middle)
    return positive


def propagate(
    arc: Arc,
    forces: Mapping[str, Force],
    reference_time: float,
    state: Array,
    tolerance: float = DEFAULT_TOLERANCE,
    follow: Ephemeris | None = None,
    obstacles: Sequence[str] = (),
) -> Trajectory:
    """The trajectory over the arc through `state` at `reference_time`, or along `follow` if that is given.

    It must stay clear of the arc's centre and of the bodies in `obstacles`.
    """
    floor = arc.world.body(arc.center).radius
    if (depth := floor - math.hypot(*state[:3])) > 0:
        raise InputError(f"the state lies {depth:.6g} km below the surface of {arc.center}")
    followed = follow.table(arc.start, arc.stop, rates=True) if follow else None
    done = integrate(forces, reference_time, state, arc.start, arc.stop, tolerance, floor, followed)
    position = follow.table(arc.start, arc.stop) if follow else done.position
    trajectory = Trajectory(position, done.stm, reference_time, forces)
    for name in dict.fromkeys([arc.center, *obstacles]):
        time = trajectory.first_impact(arc.relative_path(name), arc.world.body(name).radius)
        if time is not None:
            raise InputError(f"the trajectory hits {name} at {arc.epoch + time}, {time:.1f} s from the epoch")
    for name, force in forces.items():
        with at("forces", name):
            force.check(trajectory.steps.times, trajectory.steps.states)
    if done.stopped_at is not None:
        raise InputError(
            f"the integration stalls at {arc.epoch + done.stopped_at}: a force is singular or not finite"
        )
    return trajectory
