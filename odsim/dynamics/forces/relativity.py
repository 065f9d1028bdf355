"""The Schwarzschild term of a body's gravity (IERS Conventions 2010, Eq. 10.12)."""

import numpy as np

from odsim.dynamics.force import Force, ForceSettings
from odsim.dynamics.kernel import (
    BY_POSITION,
    BY_VELOCITY,
    Kernel,
    Pointer,
    add,
    add_diagonal,
    add_outer,
    dot,
    minus,
    plus,
    scaled,
    vector,
)
from odsim.environment.arc import Arc
from odsim.errors import within
from odsim.numerics.arrays import Array
from odsim.numerics.lanes import spread, sqrt
from odsim.settings import Name
from odsim.units import SPEED_OF_LIGHT


class RelativitySettings(ForceSettings):
    """A body's post-Newtonian correction. It makes `ppn.gamma` and `ppn.beta` estimable."""

    kind = "relativity"

    body: Name
    """The body. For any but the arc's centre, the centre's own correction is subtracted."""

    def build(self, name: str, arc: Arc) -> "Relativity":
        with within("body"):
            return Relativity(arc, self.body)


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
    gm, gamma, beta = constants[0], constants[1], constants[2]
    for part in range(1 + int(constants[3])):
        own = spread(1.0 - part)
        r = minus(scaled(own, vector(states, 0)), vector(inputs, 0))
        v = minus(scaled(own, vector(states, 3)), vector(inputs, 3))
        per_square = 1.0 / dot(r, r)
        factor = (1.0 - 2 * part) * gm / SPEED_OF_LIGHT**2 * per_square * sqrt(per_square)
        potential = 2 * (beta + gamma) * gm * sqrt(per_square)
        radial, along = factor * (potential - gamma * dot(v, v)), 2 * (1 + gamma) * factor
        a = plus(scaled(radial, r), scaled(along * dot(r, v), v))
        add(out, 0, a)
        if with_gradient and part == 0:
            add_diagonal(out, BY_POSITION, radial)
            add_outer(
                out,
                BY_POSITION,
                plus(scaled(spread(3.0), a), scaled(factor * potential, r)),
                scaled(-1.0 * per_square, r),
            )
            add_outer(out, BY_POSITION, scaled(along, v), v)
            add_diagonal(out, BY_VELOCITY, along * dot(r, v))
            add_outer(out, BY_VELOCITY, scaled(-2 * gamma * factor, r), v)
            add_outer(out, BY_VELOCITY, scaled(along, v), r)


class Relativity(Force):
    def __init__(self, arc: Arc, body: str) -> None:
        self.address, self.parameters = _kernel.address, [f"{body}.gm", "ppn.gamma", "ppn.beta"]
        gamma, beta = (arc.parameters.declare(name, "", 1.0) for name in self.parameters[1:])
        self.constants = np.array([arc.body(body).gm, gamma, beta, body != arc.center])
        self.inputs = [arc.relative_path(body).table(arc.start, arc.stop, rates=True)]

    def partials(self, names: list[str], times: Array, states: Array) -> Array:
        """The force is at most quadratic in each parameter, so a central difference is exact."""
        columns = []
        for index in map(self.parameters.index, names):
            step = np.eye(4)[index] * (self.constants[0] if index == 0 else 1.0)
            high, low = (
                self.evaluate(times, states, constants=self.constants + s).acceleration for s in (step, -step)
            )
            columns.append((high - low) / (2 * step[index]))
        return np.stack(columns, axis=1)
