"""A body's gravity: its point mass and its spherical harmonics, as the centre or as a third body."""

from functools import cache

import numpy as np
from pydantic import Field

from odsim.dynamics.force import Force, ForceSettings, PartialGroup, to_blocks
from odsim.dynamics.harmonics import CoefficientPartials, series_data, sum_series
from odsim.dynamics.kernel import (
    BY_POSITION,
    GRADIENT,
    Kernel,
    Pointer,
    Vector,
    add,
    add_diagonal,
    add_outer,
    dot,
    minus,
    rotated,
    scaled,
    unrotated,
    vector,
)
from odsim.environment.arc import Arc
from odsim.environment.bodies import Body
from odsim.environment.gravity_field import HIGHEST_DEGREE, normalization
from odsim.environment.rotation import Rotation
from odsim.errors import InputError, within
from odsim.notes import note
from odsim.numerics.arrays import Array, apply
from odsim.numerics.jit import helper
from odsim.numerics.lanes import NODES, load, spread, sqrt
from odsim.parameters import Parameter
from odsim.settings import Name

_GM, _RADIUS, _DEGREE, _IS_THIRD, _HAS_INDIRECT = range(5)


class GravitySettings(ForceSettings):
    """A body's gravity. For any body but the arc's centre, the centre's own acceleration is subtracted."""

    kind = "gravity"

    body: Name
    """The body. Its GM, coefficients and rotation become estimable."""
    degree: int | None = Field(default=None, ge=0, le=HIGHEST_DEGREE)
    """The highest degree and order. By default, all that the body has; 0 is the point mass."""

    def build(self, name: str, arc: Arc) -> "Gravity":
        with within("body"):
            return Gravity(arc, arc.body(self.body), self.degree)


@helper
def _attract(
    constants: Pointer,
    orientation: Pointer,
    row: int,
    r: Vector,
    sign: float,
    with_gradient: int,
    out: Pointer,
) -> None:
    """Add `sign` times the attraction at `r` from the body, whose orientation starts at `row`."""
    gm, radius, degree = sign * constants[_GM], constants[_RADIUS], int(constants[_DEGREE])
    square = dot(r, r)
    pull = -gm / (square * sqrt(square))
    add(out, 0, scaled(pull, r))
    if with_gradient:
        add_diagonal(out, BY_POSITION, pull)
        add_outer(out, BY_POSITION, scaled(-3.0 * pull / square, r), r)
    if degree == 0:
        return
    sum_series(constants, 1, degree, radius, unrotated(orientation, row, r), 8 if with_gradient else 3)
    add(out, 0, scaled(spread(gm / radius**2), rotated(orientation, row, vector(constants, 1))))
    if with_gradient:
        xx, xy, xz = vector(constants, 4)
        yy, yz = load(constants, 7), load(constants, 8)
        zz = 0.0 - xx - yy  # Laplace's equation
        for k in range(3):
            axis = scaled(spread(gm / radius**3), vector(orientation, row + 3 * k))
            fixed = dot((xx, xy, xz), axis), dot((xy, yy, yz), axis), dot((xz, yz, zz), axis)
            add(out, GRADIENT + 6 * k, rotated(orientation, row, fixed))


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
    zero = spread(0.0)
    body, row = (zero, zero, zero), 0
    if constants[_IS_THIRD]:
        body, row = vector(inputs, 0), 3
    # The spacecraft's attraction, and then the centre's.
    for part in range(1 + int(constants[_HAS_INDIRECT])):
        where = vector(states, 0) if part == 0 else (zero, zero, zero)
        _attract(constants, inputs, row, minus(where, body), 1.0 - 2 * part, with_gradient * (1 - part), out)


@cache
def _coefficient_terms(body: str, degree: int) -> dict[str, tuple[int, int, int]]:
    """Each coefficient's name, and whether it is a sine, its degree and its order."""
    return {
        f"{body}.{'cs'[sine]}_{n}_{m}": (sine, n, m)
        for n in range(2, degree + 1)
        for m in range(n + 1)
        for sine in range(1 + (m > 0))
    }


class Gravity(Force):
    limits_step = True

    def __init__(self, arc: Arc, body: Body, degree: int | None) -> None:
        self.body, self.is_third = body, body.name != arc.center
        self.path = arc.relative_path(body.name)
        degree = body.field.degree if degree is None else degree
        if degree > 1 and not body.field.degree:
            note(f"{body.name.capitalize()} has no gravity coefficients, so their nominal values are zero.")
        # An integrated moon pulls its planet too.
        self.masses = [body.name] + ([arc.subject] if arc.subject and not self.is_third else [])
        self.gm = sum(arc.body(name).gm for name in self.masses)
        self.address = _kernel.address
        self.inputs = [self.path.table(arc.start, arc.stop)] if self.is_third else []
        self.constants = np.zeros(NODES)
        self.constants[:5] = self.gm, body.field.radius, degree, self.is_third, self.is_third
        self.terms, self.rotation_partials = _coefficient_terms(body.name, degree), {}
        if degree:
            self.orientation, self.rotation_partials = (
                arc.orientation(body.name),
                arc.rotation_partials(body.name),
            )
            self.inputs.append(self.orientation)
            self.constants = np.concatenate([self.constants, self._series(arc, degree)])
            if isinstance(body.rotation, Rotation) and body.rotation.meridian[1]:
                self.longest_step = 6 / (degree * abs(body.rotation.meridian[1]))
        if not self.is_third:
            self.central_gm, self.degree = self.gm, degree
        self.parameters = [
            *dict.fromkeys(
                [*(f"{m}.gm" for m in self.masses), *self.rotation_partials, *self.path.partials, *self.terms]
            )
        ]

    def _scale(self, n: int, m: int) -> float:
        """The normalised coefficient for a unit value in the body's convention."""
        if self.body.normalized:
            return 1.0
        if normalization(n, m) < 1e-150:
            raise InputError("unnormalised coefficients of this degree underflow; set 'normalized: true'")
        return 1 / normalization(n, m)

    def _series(self, arc: Arc, degree: int) -> Array:
        """Thousands of coefficients are declared, and their series made, once for all the arcs."""
        field, size = self.body.field, min(degree, self.body.field.degree) + 1
        coefficients = np.zeros((2, degree + 1, degree + 1))
        coefficients[:, :size, :size] = field.c[:size, :size], field.s[:size, :size]

        def nominal() -> dict[str, Parameter]:
            pairs = self.terms.items()
            return {
                name: Parameter(name, "", float(coefficients[t] / self._scale(*t[1:])), name)
                for name, t in pairs
            }

        for name, value in arc.parameters.declare_all(
            arc.world.cached(("coefficients", self.body.name, degree), nominal)
        ).items():
            coefficients[self.terms[name]] = value * self._scale(*self.terms[name][1:])
        return arc.world.cached(("series", coefficients.tobytes()), lambda: series_data(*coefficients))

    def _without(self, *slots: int) -> Array:
        constants = self.constants.copy()
        constants[list(slots)] = 0
        return constants

    def pulls(self, times: Array, states: Array) -> tuple[Array, Array]:
        """The attraction of the point mass and that of the harmonics, on the spacecraft alone."""
        point = self.evaluate(times, states, constants=self._without(_HAS_INDIRECT, _DEGREE)).acceleration
        return point, self.evaluate(
            times, states, constants=self._without(_HAS_INDIRECT)
        ).acceleration - point

    def partials(self, names: list[str], times: Array, states: Array) -> Array:
        direct, body = self._without(_HAS_INDIRECT), self.path(times)
        result = np.zeros((len(times), len(names), 3))
        for sign, where in [(1, states), (-1, 0 * states)][: 1 + self.is_third]:
            pull = self.evaluate(times, where, constants=direct)
            a, gradient = sign * pull.acceleration, sign * pull.gradient[:, :, :3]
            for index, name in enumerate(names):
                if name.endswith(".gm") and name[:-3] in self.masses:
                    result[:, index] += a / self.gm
                if name in self.rotation_partials:
                    turn = self.rotation_partials[name](times)[:, :3]
                    result[:, index] += np.cross(turn, a) - apply(
                        gradient, np.cross(turn, where[:, :3] - body)
                    )
                if name in self.path.partials:
                    result[:, index] -= apply(gradient, self.path.partials[name](times))
        return result

    def partial_groups(self, names: list[str]) -> list[PartialGroup]:
        coefficients = [name for name in names if name in self.terms]
        others = [name for name in names if name not in self.terms or name in self.path.partials]
        groups = super().partial_groups(others) if others else []
        if not coefficients:
            return groups
        terms = [self.terms[name] for name in coefficients]
        scales = np.array([self._scale(n, m) for _, n, m in terms]) * self.gm / self.body.field.radius**2
        at_positions = CoefficientPartials(np.array(terms), scales, self.body.field.radius)

        def partials(times: Array, states: Array) -> Array:
            body, orientations = self.path(times), to_blocks(self.orientation(times))
            result = at_positions(to_blocks(states[:, :3] - body), orientations)
            return result - at_positions(to_blocks(-body), orientations) if self.is_third else result

        return [*groups, (coefficients, partials)]
