"""Numerical derivatives, for the partials that a model does not give."""

from collections.abc import Callable

import numpy as np

from odsim.errors import OdsimError
from odsim.notes import note
from odsim.numerics.arrays import Array, norm

# The central difference of fourth order, and that of second order on the same points.
_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
_FOURTH_ORDER = np.array([1.0, -8.0, 8.0, -1.0]) / 12
_SECOND_ORDER = np.array([0.0, -1.0, 1.0, 0.0]) / 2

# A parameter's size says little of the step that suits it: a spin rate acts over decades.
_STEP_FACTORS = 30.0 ** np.array([0, -1, 1, -2, 2, -3, -4, -5, -6, -7])
_AGREED = 1e-5  # between the two orders, which leaves the fourth about its square
_DOUBTFUL = 1e-2


def by_state(function: Callable[[Array, Array], Array], times: Array, states: Array) -> Array:
    """The derivative of `function(times, states)` by the state, as a last axis of six. It makes one call."""
    sizes = np.maximum(norm(states.reshape(-1, 2, 3)), 1e-6)  # of each position and velocity
    steps = 1e-4 * np.repeat(sizes, 3, axis=1)
    shifted = states + _OFFSETS[:, None, None, None] * np.eye(6)[:, None, :] * steps
    values = function(np.tile(times, 6 * len(_OFFSETS)), shifted.reshape(-1, 6))
    value_shape = values.shape[1:]
    changes = np.tensordot(_FOURTH_ORDER, values.reshape(len(_OFFSETS), 6, len(times), *value_shape), 1)
    return np.moveaxis(changes, 0, -1) / steps.reshape(len(times), *[1] * len(value_shape), 6)


def by_parameter(function: Callable[[float], Array], name: str, size: float) -> Array:
    """The derivative of `function` at zero, where its argument is a change in a parameter of this `size`.

    Steps are tried until the differences of second and fourth order agree.
    """
    nominal = function(0.0)
    best = np.zeros_like(nominal)
    least_error = np.inf
    for step in (1e-3 * abs(size) or 1e-6) * _STEP_FACTORS:
        try:
            with np.errstate(all="ignore"):
                changes = np.array([function(offset * step) - nominal for offset in _OFFSETS])
        except OdsimError:  # the step left the model's range
            continue
        derivative = np.tensordot(_FOURTH_ORDER, changes, 1) / step
        if not derivative.any() or not np.isfinite(derivative).all():
            continue
        rough = np.tensordot(_SECOND_ORDER, changes, 1) / step
        error = np.abs(derivative - rough).max() / np.abs(derivative).max()
        if error < least_error:
            best = derivative
            least_error = error
        if error < _AGREED:
            break
    if _DOUBTFUL < least_error < np.inf:
        note(f"A numerical partial by {name} does not settle: it is round-off, or the model is not smooth.")
    return best
