"""The base of a force that a user writes in plain numpy."""

import ctypes
from abc import abstractmethod

import numpy as np

from odsim.dynamics.force import Force, ForceSettings
from odsim.dynamics.kernel import GRADIENT, SWITCH
from odsim.environment.arc import Arc
from odsim.numerics.arrays import Array
from odsim.numerics.differences import Estimable, by_state
from odsim.numerics.lanes import NODES

_POINTER = ctypes.POINTER(ctypes.c_double)
_KERNEL = ctypes.CFUNCTYPE(
    None, _POINTER, _POINTER, _POINTER, _POINTER, ctypes.c_int64, ctypes.c_int64, _POINTER
)


class CustomForce(ForceSettings, Estimable):
    """Subclass this with a `kind`, the keys as fields, `estimable` and `acceleration`, and register it.

    The partials are taken numerically, so the acceleration must be smooth.
    """

    @abstractmethod
    def acceleration(self, arc: Arc, times: Array, position: Array, velocity: Array) -> Array:
        """km/s² on ICRF axes, shape (times, 3), from seconds since the epoch and the state about the
        centre."""

    def build(self, name: str, arc: Arc) -> Force:
        return _Callback(name, arc, self.current(name, arc.parameters))


class _Callback(Force):
    def __init__(self, name: str, arc: Arc, model: CustomForce) -> None:
        self.arc, self.model = arc, model
        self.parameters = [f"{name}.{key}" for key in model.estimable]
        self._pending: BaseException | None = None
        self._callback = _KERNEL(self._kernel)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def _value(self, times: Array, states: Array, model: CustomForce | None = None) -> Array:
        value = (model or self.model).acceleration(self.arc, times, states[:, :3], states[:, 3:])
        return np.broadcast_to(value, (len(times), 3))

    def _kernel(
        self, times: Array, states: Array, _: object, __: object, regime: int, with_gradient: int, out: Array
    ) -> None:
        rows = np.ctypeslib.as_array(out, (SWITCH, NODES))
        try:
            if self._pending is None:
                at = (
                    np.ctypeslib.as_array(times, (NODES,)).copy(),
                    np.ctypeslib.as_array(states, (6, NODES)).T.copy(),
                )
                rows[:GRADIENT] += self._value(*at).T
                if with_gradient:
                    rows[GRADIENT:] += by_state(self._value, *at).reshape(NODES, 18).T
        except BaseException as error:
            self._pending = error

    def raise_pending(self) -> None:
        if self._pending is not None:
            error, self._pending = self._pending, None
            raise error

    def partials(self, names: list[str], times: Array, states: Array) -> Array:
        keys = [name.split(".")[-1] for name in names]
        return np.stack(
            [self.model.by_key(key, lambda model: self._value(times, states, model)) for key in keys], axis=1
        )
