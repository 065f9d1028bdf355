"""What the integrator needs to know about a force."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from odsim.dynamics.kernel import GRADIENT, OUT_ROWS, SWITCH, call
from odsim.environment.arc import Arc
from odsim.errors import InputError
from odsim.numerics.arrays import Array
from odsim.numerics.chebyshev import ChebyshevTable
from odsim.numerics.jit import jit
from odsim.numerics.lanes import NODES
from odsim.settings import Model


class ForceSettings(Model):
    """An entry under `forces`."""

    @abstractmethod
    def build(self, name: str, arc: Arc) -> "Force":
        """The force on this arc, at the current parameter values."""

    def needs_attitude(self) -> bool:
        return False


def require_center(arc: Arc, body: str, force: str) -> None:
    """Refuses a force whose `body` is not the arc's centre."""
    if arc.world.body(body).name != arc.center:
        raise InputError(f"{force} acts only in arcs about '{body}'; list the force's 'arcs'", key=("body",))


@jit
def _evaluate(
    address: int, times: Array, states: Array, inputs: Array, constants: Array, regime: int, out: Array
) -> None:
    for block in range(len(times)):
        call(address, times[block], states[block], inputs[block], constants, regime, 1, out[block])


def to_blocks(values: Array) -> Array:
    """From (nodes, ...) to (steps, ..., NODES), the layout of kernels. The last node fills any remainder."""
    if len(values) % NODES:
        values = np.concatenate([values, np.repeat(values[-1:], -len(values) % NODES, axis=0)])
    return np.array(
        np.moveaxis(values.reshape(len(values) // NODES, NODES, *values.shape[1:]), 1, -1), order="C"
    )


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A force at some states: shapes (n, 3), (n, 3, 6) and (n,)."""

    acceleration: Array
    gradient: Array
    switch: Array


# Gives the partials of the acceleration at times and states, in the layout (steps, parameters, 3, NODES).
PartialGroup = tuple[list[str], Callable[[Array, Array], Array]]


class Force:
    """A kernel with its data. A subclass fills these in, and gives the partials by its `parameters`.

    A force may have regimes: the intervals of its switching function between `levels`. The integrator holds
    the regime for a whole step, and stops where it changes, so the kernel is smooth within a step.
    """

    address: int
    constants: Array = np.zeros(1)
    inputs: Sequence[ChebyshevTable] = ()
    parameters: Sequence[str] = ()
    breaks: Array = np.empty(0)  # times at which the force is not smooth
    levels: Array = np.empty(0)
    impulse_time: float | None = None  # if set, the kernel gives a velocity change at this time
    # Limits on the step, so that it resolves partials that the nominal force does not show.
    limits_step: bool = False  # without them, the partials are summed on shorter steps where they need it
    longest_step: float = np.inf
    degree: int = 0
    central_gm: float = 0.0

    def partials(self, names: list[str], times: Array, states: Array) -> Array:
        """∂a/∂p for these of its parameters, shape (times, names, 3)."""
        raise NotImplementedError

    def partial_groups(self, names: list[str]) -> list[PartialGroup]:
        return [(names, lambda times, states: to_blocks(self.partials(names, times, states)))]

    def switch_gradient(self, state: Array) -> Array | None:
        """The switching function's gradient by position, if the force jumps between regimes."""
        return None

    def check(self, times: Array, states: Array) -> None:
        """Refuse a trajectory on which the model does not hold."""

    def raise_pending(self) -> None:
        """Raise what a Python kernel could not raise through compiled code."""

    def evaluate(
        self, times: Array, states: Array, regime: int | None = None, constants: Array | None = None
    ) -> Evaluation:
        """The force at any times and states; by default, each in the regime in which it lies."""
        inputs = np.hstack([np.empty((len(times), 0)), *(table(times) for table in self.inputs)])
        blocks = to_blocks(times), to_blocks(states), to_blocks(inputs)

        def rows(regime: int) -> Array:
            out = np.zeros((len(blocks[0]), OUT_ROWS, NODES))
            _evaluate(self.address, *blocks, self.constants if constants is None else constants, regime, out)
            self.raise_pending()
            return out.transpose(0, 2, 1).reshape(-1, OUT_ROWS)[: len(times)]

        out = rows(regime or 0)
        if regime is None and len(self.levels):
            regimes = self.regimes(out[:, SWITCH])
            for other in set(regimes.tolist()) - {0}:
                out[regimes == other] = rows(other)[regimes == other]
        return Evaluation(out[:, :GRADIENT], out[:, GRADIENT:SWITCH].reshape(-1, 3, 6), out[:, SWITCH])

    def before_impulse(self, after: Array) -> Array:
        """On moving axes an impulse depends on the velocity before it, so undoing it takes iteration."""
        before = after.copy()
        for _ in range(200):
            velocity = after[:, 3:] - self.evaluate(np.array([self.impulse_time]), before).acceleration
            if np.abs(velocity - before[:, 3:]).max() <= 4e-16 * np.abs(after[:, 3:]).max():
                return before
            before[:, 3:] = velocity
        raise InputError("an impulse on moving axes is too large to undo; estimate the state before it")

    def regimes(self, switch: Array) -> Array:
        return np.searchsorted(self.levels, switch, side="right")
