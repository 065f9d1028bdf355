"""A parameter that may have a value of its own in each pass."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from odsim.environment.arc import Arc
from odsim.measurements.passes import Passes
from odsim.measurements.prediction import Column, Partials
from odsim.numerics.arrays import Array
from odsim.parameters import Parameter, Scope


class PassValues:
    """`value` is the parameter's at each point. It is one for all, unless it is listed under `per_pass`."""

    value: Array | float

    def __init__(self, arc: Arc, parameter: Parameter, passes: Callable[[], Passes]) -> None:
        self._parameter = parameter
        self._copies: dict[Parameter, Array] | None = None  # with the mask of each one's points
        if not arc.scopes.is_per_pass(parameter):
            self.value = arc.value(parameter)
            return
        found = passes()
        self._copies = {}
        self.value = values = np.empty(len(found.numbers))
        for each, points in found:
            # A station's own parameter already bears its name.
            label = (
                str(each.number) if parameter.owner.name == each.tracker else f"{each.tracker}_{each.number}"
            )
            copy = parameter.within(Scope(arc.name, label))
            self._copies[copy] = points
            values[points] = arc.value(copy)

    def add_partials(self, to: Partials, column: Column) -> None:
        """Add `column`, the partial by the value at each point, to the parameter or to its copies."""
        if self._copies is None:
            to.depends(self._parameter, column)
            return
        whole = cache(lambda: column() if callable(column) else column)
        for copy, points in self._copies.items():
            to.depends(copy, partial(lambda points: whole() * points, points))
