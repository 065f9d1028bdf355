"""The gravity of the degree-2 tide that one body raises on another, without lag."""

import numpy as np

from odsim.dynamics import kernel
from odsim.dynamics.force import Force, ForceSettings, require_center
from odsim.dynamics.kernel import (
    BY_POSITION,
    GRADIENT,
    Kernel,
    Pointer,
    add,
    add_diagonal,
    add_outer,
    plus,
    rotated,
    scaled,
    vector,
)
from odsim.environment.arc import Arc
from odsim.errors import InputError, within
from odsim.numerics.arrays import Array, apply, dot, norm
from odsim.numerics.chebyshev import ChebyshevTable, edges_within
from odsim.numerics.lanes import sqrt
from odsim.settings import Name, PositiveLength


class TideSettings(ForceSettings):
    """The solid tide of the arc's centre. It makes `BODY.k2` estimable, at the field's reference radius."""

    kind = "tide"

    body: Name
    """The deformed body, which must be the arc's centre."""
    raised_by: Name
    """The body that raises the tide."""
    mean_distance: PositiveLength | None = None
    """For a synchronous moon: removes the permanent tide of `raised_by` at this distance over the prime
    meridian, so that the static field includes it."""

    def build(self, name: str, arc: Arc) -> "Tide":
        require_center(arc, self.body, "a tide")
        with within("raised_by"):
            if self.raised_by == self.body:
                raise InputError("a body raises no tide on itself")
            return Tide(arc, self)


@Kernel
def _kernel(
    times: Pointer,
    states: Pointer,
    inputs: Pointer,
    constants: Pointer,
    regime: int,
    with_gradient: int,
    out: Pointer,
) -> None:
    """The potential is k rᵀ T r / 2r⁵, with the tidal tensor T as the input."""
    r = vector(states, 0)
    per_square = 1.0 / kernel.dot(r, r)
    factor = constants[0] * per_square * per_square * sqrt(per_square)
    stretched = rotated(inputs, 0, r)
    radial = -2.5 * factor * kernel.dot(r, stretched) * per_square
    add(out, 0, plus(scaled(factor, stretched), scaled(radial, r)))
    if with_gradient:
        for k in range(3):
            add(out, GRADIENT + 6 * k, scaled(factor, vector(inputs, 3 * k)))
        add_diagonal(out, BY_POSITION, radial)
        mixed = scaled(-5.0 * factor * per_square, stretched)
        add_outer(out, BY_POSITION, plus(mixed, scaled(-7.0 * radial * per_square, r)), r)
        add_outer(out, BY_POSITION, r, mixed)


def _tensor(where: Array) -> Array:
    """(3 d̂ d̂ᵀ − I) / d³"""
    distance = norm(where)[:, None, None]
    return (3 * where[:, :, None] * where[:, None, :] / distance**2 - np.eye(3)) / distance**3


def _tensor_change(where: Array, change: Array) -> Array:
    square, along = dot(where, where)[:, None, None], dot(where, change)[:, None, None]
    mixed = where[:, :, None] * change[:, None, :]
    both = 3 * (mixed + mixed.transpose(0, 2, 1)) - 2 * along * np.eye(3)
    return both / square**2.5 - 5 * along / square * _tensor(where)


class Tide(Force):
    def __init__(self, arc: Arc, settings: TideSettings) -> None:
        body, self.raiser = arc.body(settings.body), arc.body(settings.raised_by)
        self.love, self.path = f"{body.name}.k2", arc.relative_path(settings.raised_by)
        self.k2, self.size = arc.parameters.declare(self.love, "", body.k2), body.field.radius**5
        self.mean_distance, self.orientation = settings.mean_distance, arc.orientation(body.name)
        self.rotation_partials = arc.rotation_partials(body.name) if self.mean_distance else {}

        def tensor(times: Array) -> Array:
            return _tensor(self.path(times)) - (
                _tensor(self._mean_position(times)) if self.mean_distance else 0
            )

        edges = edges_within(
            arc.start, arc.stop, self.orientation.edges, *(table.edges for table in self.path.terms)
        )
        self.inputs = [ChebyshevTable.fit(tensor, edges, 1e-12 / norm(self.path(edges)).min() ** 3, 60.0)]
        self.address, self.constants = _kernel.address, np.array([self.k2 * self.raiser.gm * self.size])
        self.degree = 2
        self.parameters = [
            *dict.fromkeys(
                [self.love, f"{self.raiser.name}.gm", *self.path.partials, *self.rotation_partials]
            )
        ]

    def _mean_position(self, times: Array) -> Array:
        return (self.mean_distance or 0.0) * self.orientation(times)[:, ::3]

    def partials(self, names: list[str], times: Array, states: Array) -> Array:
        """The force is linear in k2 GM T, so each partial is the force for the change in that."""
        r, tensor = states[:, :3], self.inputs[0](times).reshape(-1, 3, 3)
        square, strength = dot(r, r)[:, None], self.k2 * self.raiser.gm
        columns = []
        for name in names:
            change = tensor * {self.love: self.raiser.gm, f"{self.raiser.name}.gm": self.k2}.get(name, 0.0)
            if name in self.path.partials:
                change += strength * _tensor_change(self.path(times), self.path.partials[name](times))
            if name in self.rotation_partials:
                mean = self._mean_position(times)
                change -= strength * _tensor_change(
                    mean, np.cross(self.rotation_partials[name](times)[:, :3], mean)
                )
            stretched = apply(change, r)
            columns.append(
                self.size * (stretched - 2.5 * dot(r, stretched)[:, None] * r / square) / square**2.5
            )
        return np.stack(columns, axis=1)
