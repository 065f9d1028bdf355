"""The partials of predictions by parameters: through the spacecraft's states, the forces, and directly."""

from collections.abc import Collection, Container, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from odsim.dynamics.quadrature import Terms
from odsim.dynamics.trajectory import Trajectory
from odsim.measurements.prediction import Prediction
from odsim.numerics.arrays import Array
from odsim.parameters import Parameter


class _Run(NamedTuple):
    """Columns that are consecutive in two matrices, which numpy copies much faster than single ones."""

    source: slice
    target: slice


class StateDependence:
    """How some predictions depend on one spacecraft's reference state, and on the forces that act on it.

    One pass over the force partials serves them all, and so all the cases that share the trajectory.
    """

    def __init__(
        self,
        name: str,
        trajectory: Trajectory,
        predictions: Collection[Prediction],
        wanted: Container[Parameter],
    ) -> None:
        self.trajectory = trajectory
        self.terms = {each: state_terms(each, name, trajectory) for each in predictions}
        self.force_parameters = [parameter for parameter in trajectory.parameters if parameter in wanted]
        stacked = trajectory.sensitivity(Terms.stacked(list(self.terms.values())), self.force_parameters)
        ends = np.cumsum([terms.count for terms in self.terms.values()], dtype=int)
        self.by_forces = dict(zip(self.terms, np.split(stacked, ends), strict=False))


class Design:
    """Builds matrices of partials with the columns in `index`."""

    def __init__(self, dependences: Iterable[StateDependence], index: Mapping[Parameter, int]) -> None:
        self._index = index
        self._runs = {each: _runs(each.force_parameters, index) for each in dependences}

    def matrix(self, prediction: Prediction) -> Array:
        matrix = np.zeros((len(prediction), len(self._index)))
        for number, (dependence, runs) in enumerate(self._runs.items()):
            by_forces = dependence.by_forces[prediction]
            for run in runs:
                if number == 0:  # a copy is quicker than a sum, and this may be thousands of columns
                    matrix[:, run.target] = by_forces[:, run.source]
                else:
                    matrix[:, run.target] += by_forces[:, run.source]
            terms = dependence.terms[prediction]
            by_state = terms.summed(terms.by_reference)
            for parameter, column in zip(dependence.trajectory.state_parameters, by_state.T, strict=True):
                if parameter in self._index:
                    matrix[:, self._index[parameter]] += column
        for parameter in prediction.by_parameter:
            if parameter in self._index:
                matrix[:, self._index[parameter]] += prediction.partial(parameter)
        return matrix


def state_terms(prediction: Prediction, spacecraft: str, trajectory: Trajectory) -> Terms:
    """A prediction's partials by one spacecraft's states, as partials by its reference state."""
    own = [each for each in prediction.by_state if each.spacecraft == spacecraft]
    times = np.concatenate([np.empty(0), *(each.times for each in own)])
    partials = np.concatenate([np.empty((0, 6)), *(each.partials for each in own)])
    rows = np.tile(np.arange(len(prediction)), len(own))
    return Terms(len(prediction), rows, times, trajectory.to_reference(times, partials))


def _runs(parameters: list[Parameter], index: Mapping[Parameter, int]) -> list[_Run]:
    runs: list[_Run] = []
    for source, parameter in enumerate(parameters):
        target = index.get(parameter)
        if target is None:
            continue
        if runs and runs[-1].source.stop == source and runs[-1].target.stop == target:
            last = runs.pop()
            runs.append(_Run(slice(last.source.start, source + 1), slice(last.target.start, target + 1)))
        else:
            runs.append(_Run(slice(source, source + 1), slice(target, target + 1)))
    return runs
