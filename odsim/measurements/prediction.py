"""Computed values and their partials."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from odsim.environment.ephemeris import Ephemeris
from odsim.numerics.arrays import Array, dot
from odsim.parameters import Parameter

# A column of partials, or a function that gives it. Most parameters are not estimated, so a dear one waits.
Column = Array | Callable[[], Array]


class StatePartials(NamedTuple):
    """Partials by a spacecraft's state about the arc's centre, at one time for each point: (points, 6)."""

    spacecraft: str
    times: Array
    partials: Array


@dataclass(eq=False, kw_only=True)
class Partials:
    """How some values depend on the spacecraft's states, and directly on parameters."""

    by_state: list[StatePartials] = field(default_factory=list)
    by_parameter: dict[Parameter, list[Column]] = field(default_factory=dict)

    def depends(self, parameter: Parameter, column: Column) -> None:
        self.by_parameter.setdefault(parameter, []).append(column)

    def lists(self, parameters: Iterable[Parameter]) -> None:
        """Make these estimable, though the values need not depend on them."""
        for parameter in parameters:
            self.by_parameter.setdefault(parameter, [])

    def complete(self, parameters: Iterable[Parameter], numerical: Callable[[Parameter], Array]) -> None:
        """Give each of these that has no partial yet its `numerical` one, when that is asked for."""
        for parameter in list(parameters):
            if not self.by_parameter.get(parameter):
                self.depends(parameter, functools.partial(numerical, parameter))

    def depends_on_ephemeris(self, ephemeris: Ephemeris, times: Array, by_state: Array) -> None:
        """Add the partials that act through a position, or a position and a velocity."""

        def through(shift: Ephemeris) -> Column:
            return lambda: dot(by_state, shift.with_rates(times)[:, : by_state.shape[1]])

        for parameter, shift in ephemeris.partials.items():
            self.depends(parameter, through(shift))

    def partial(self, parameter: Parameter) -> Array:
        columns = [column() if callable(column) else column for column in self.by_parameter[parameter]]
        return np.sum(columns, axis=0)

    def add_partials(self, other: "Partials", weight: Array | float) -> None:
        """Add `weight` times those of other values, for as many points."""

        def weighted(parameter: Parameter) -> Column:
            return lambda: weight * other.partial(parameter)

        for spacecraft, times, partials in other.by_state:
            self.by_state.append(StatePartials(spacecraft, times, np.reshape(weight, (-1, 1)) * partials))
        self.lists(other.by_parameter)
        for parameter, columns in other.by_parameter.items():
            if columns:
                self.depends(parameter, weighted(parameter))


@dataclass(eq=False)
class Prediction(Partials):
    """The computed values of a series. `terms` are the named parts whose sum is the value."""

    terms: dict[str, Array] = field(default_factory=dict)
    extras: dict[str, Array] = field(default_factory=dict)  # more columns for a table of residuals

    def __len__(self) -> int:
        return len(self.terms["geometry"])

    @property
    def value(self) -> Array:
        # Smallest first, since the geometry can be 1e16 times the last digit that matters.
        return np.sum(list(reversed(self.terms.values())), axis=0)

    def add_term(self, name: str, term: Array) -> None:
        self.terms[name] = self.terms.get(name, 0.0) + term

    def add(self, other: "Prediction", weight: Array | float) -> None:
        """Add `weight` times another prediction for as many points."""
        for name, term in other.terms.items():
            self.add_term(name, weight * term)
        self.add_partials(other, weight)
