"""Numerical derivatives, for users' models that give only their value."""

from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np

from odsim.numerics.arrays import Array, norm
from odsim.parameters import Parameters
from odsim.settings import Settings

_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
_WEIGHTS = np.array([1.0, -8.0, 8.0, -1.0]) / 12


def by_state(function: Callable[[Array, Array], Array], times: Array, states: Array) -> Array:
    """The derivative of `function(times, states)` by the state, as a last axis of six. It makes one call."""
    steps = 1e-4 * np.repeat(np.maximum(norm(states.reshape(-1, 2, 3)), 1e-6), 3, axis=1)
    shifted = states + _OFFSETS[:, None, None, None] * np.eye(6)[:, None, :] * steps
    values = function(np.tile(times, 24), shifted.reshape(-1, 6))
    changes = np.tensordot(_WEIGHTS, values.reshape(4, 6, len(times), *values.shape[1:]), 1)
    return np.moveaxis(changes, 0, -1) / steps.reshape(len(times), *[1] * (values.ndim - 1), 6)


class Estimable(Settings):
    """Settings some of whose own keys are parameters."""

    estimable: ClassVar[dict[str, str]] = {}  # the keys that can be estimated, with their units

    def current(self, name: str, parameters: Parameters) -> Self:
        values = {
            key: parameters.declare(f"{name}.{key}", unit, getattr(self, key))
            for key, unit in self.estimable.items()
        }
        return self.model_copy(update=values)

    def by_key(self, key: str, function: Callable[[Self], Array]) -> Array:
        value = getattr(self, key)
        step = 1e-3 * abs(value) or 1e-6
        values = [function(self.model_copy(update={key: value + offset * step})) for offset in _OFFSETS]
        return np.tensordot(_WEIGHTS, values, 1) / step
