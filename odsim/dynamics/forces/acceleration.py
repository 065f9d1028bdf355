"""A small acceleration on given axes: an RTG's recoil, or an accelerometer's bias, drift and periodic
errors."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from odsim.dynamics.thrust import Thrust, ThrustSettings, window
from odsim.environment.arc import Arc
from odsim.environment.time_spec import Time, TimeSpec
from odsim.errors import InputError
from odsim.numerics.arrays import Array
from odsim.numerics.chebyshev import ChebyshevTable, edges_within
from odsim.settings import Acceleration, PositiveDuration, Settings, quantity

_MOST_PERIODS = 100_000
_MOST_HALF_LIVES = 50
_Vector = tuple[Acceleration, Acceleration, Acceleration]
_Jerk = Annotated[float, quantity("km/s3")]


class Periodic(Settings, title="periodic"):
    """A periodic term. Its amplitudes are estimable as `FORCE.NAME_cos_x` to `FORCE.NAME_sin_z`."""

    period: PositiveDuration
    """The period."""
    cos: _Vector = (0.0, 0.0, 0.0)
    """The amplitude of the cosine."""
    sin: _Vector = (0.0, 0.0, 0.0)
    """The amplitude of the sine."""


class AccelerationSettings(ThrustSettings):
    """An acceleration on given axes, such as an RTG's recoil or an accelerometer's error."""

    kind = "acceleration"

    value: _Vector = (0.0, 0.0, 0.0)
    """At `epoch`. Estimable as `FORCE.x`, `.y` and `.z`, which on RTN axes are R, T and N."""
    half_life: PositiveDuration | None = None
    """The half-life with which `value` decays."""
    drift: tuple[_Jerk, _Jerk, _Jerk] | None = None
    """A constant rate of change, estimable as `FORCE.drift_x` to `FORCE.drift_z`."""
    periodic: dict[str, Periodic] = {}
    """Periodic terms."""
    epoch: Time = TimeSpec("epoch")
    """The origin of time for the decay, the drift and the periodic terms."""
    start: Time = TimeSpec("start")
    """When it begins."""
    stop: Time = TimeSpec("stop")
    """When it ends."""

    def build(self, name: str, arc: Arc) -> "Accelerating":
        decay = np.log(2) / self.half_life if self.half_life else 0.0
        terms: list[tuple[str, str, tuple[float, ...], Callable[[Array], Array]]]
        terms = [("", "km/s2", self.value, lambda t: np.exp(-decay * t))]
        if self.drift is not None:
            terms.append(("drift_", "km/s3", self.drift, lambda t: t))
        for key, term in self.periodic.items():
            for wave, amplitude in ((np.cos, term.cos), (np.sin, term.sin)):
                terms.append((f"{key}_{wave.__name__}_", "km/s2", amplitude, _wave(wave, term.period)))
        (start, stop), origin = window(arc, self.start, self.stop), arc.time(self.epoch)
        start, stop = np.clip([start, stop], arc.start, arc.stop)
        if self.half_life and origin - start > _MOST_HALF_LIVES * self.half_life:
            raise InputError(
                f"the force begins more than {_MOST_HALF_LIVES} half-lives before its 'epoch'",
                key=("half_life",),
            )

        def shapes(times: Array) -> Array:
            since = np.clip(times, start, stop) - origin
            return (
                np.column_stack([term[3](since) for term in terms])
                * ((start < times) & (times < stop))[:, None]
            )

        # 22 terms hold a whole period to round-off.
        longest = min(
            [arc.stop - arc.start, self.half_life or np.inf, *(p.period for p in self.periodic.values())]
        )
        if stop - start > _MOST_PERIODS * longest:
            raise InputError(
                f"a period or half-life of {longest:g} s fits the arc more than {_MOST_PERIODS:,} times"
            )
        edges = edges_within(arc.start, arc.stop, np.array([start, stop]), np.arange(start, stop, longest))
        basis = ChebyshevTable.sample(shapes, edges, 22 if self.periodic else 16)
        values = np.array([arc.vector(name, unit, nominal, prefix) for prefix, unit, nominal, _ in terms])
        names = [f"{name}.{term[0]}{axis}" for term in terms for axis in "xyz"]
        return Accelerating(arc, self, basis, values, names)


def _wave(wave: Callable[[Array], Array], period: float) -> Callable[[Array], Array]:
    return lambda times: wave(2 * np.pi / period * times)


class Accelerating(Thrust):
    """A sum of functions of time, each times a vector of three parameters."""

    def __init__(
        self, arc: Arc, settings: ThrustSettings, basis: ChebyshevTable, values: Array, names: list[str]
    ) -> None:
        super().__init__(arc, settings.frame, ChebyshevTable(basis.edges, basis.coefficients @ values))
        self.basis, self.parameters = basis, names

    def partials(self, names: list[str], times: Array, states: Array) -> Array:
        term, axis = np.divmod([self.parameters.index(name) for name in names], 3)
        return self.basis(times)[:, term, None] * self.axes(times, states).transpose(0, 2, 1)[:, axis]
