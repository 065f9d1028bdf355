"""The base of a measurement that a user writes in plain numpy."""

from abc import abstractmethod
from functools import partial
from typing import ClassVar

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import within
from odsim.measurements.measurement import MeasurementSettings, Plan, Prediction
from odsim.measurements.schedule import Times, on_board
from odsim.measurements.series import Link, Series
from odsim.numerics.arrays import Array
from odsim.numerics.differences import Estimable, by_state
from odsim.settings import Sigma


class CustomMeasurement(MeasurementSettings, Estimable):
    """Subclass this with a `kind`, a `unit`, the keys as fields, `estimable` and `value`, and register it.

    The measurement is instantaneous, and its partials are taken numerically.
    """

    unit: ClassVar[str]

    times: Times
    """When."""
    sigma: Sigma
    """White noise."""

    @abstractmethod
    def value(self, arc: Arc, times: Array, position: Array, velocity: Array) -> Array:
        """The observable in `unit`, from seconds since the epoch and the state about the arc's centre."""

    def sigma_of(self, series: Series | None = None) -> float:
        with within("sigma"):
            return self.sigma.to(self.unit)

    def is_dated(self) -> bool:
        return self.times.is_dated

    def plan(self, name: str, arc: Arc, trajectory: Trajectory) -> Plan:
        plan = Plan()
        with within("times"):
            times = on_board(self.times, arc, trajectory, plan)
        plan.series = [
            Series(self.kind, self.unit, Link(), arc.epoch, times, sigma=np.full(len(times), self.sigma_of()))
        ]
        return plan

    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        current, states = self.current(name, arc.parameters), trajectory.states(series.time)

        def value(model: CustomMeasurement, times: Array = series.time, states: Array = states) -> Array:
            return model.value(arc, times, states[:, :3], states[:, 3:])

        partials = by_state(partial(value, current), series.time, states)
        prediction = Prediction({"geometry": value(current)}, [(series.time, partials)])
        for key in self.estimable:
            prediction.depends(f"{name}.{key}", partial(current.by_key, key, value))
        return prediction
