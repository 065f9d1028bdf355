"""Altimetry: the height above a body's sphere, at an instant."""

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import within
from odsim.measurements.measurement import MeasurementSettings, Plan, Prediction
from odsim.measurements.schedule import Times, on_board
from odsim.measurements.series import Link, Series
from odsim.numerics.arrays import norm
from odsim.settings import Length, Name, PositiveLength


class Altimetry(MeasurementSettings):
    """The height above a body's sphere, without light time."""

    kind = "altimetry"

    body: Name
    """The body."""
    times: Times
    """When."""
    sigma: PositiveLength
    """White noise."""
    bias: Length = 0.0
    """Estimable as `MEASUREMENT.bias`."""

    def sigma_of(self, series: Series) -> float:
        return self.sigma

    def is_dated(self) -> bool:
        return self.times.is_dated

    def plan(self, name: str, arc: Arc, trajectory: Trajectory) -> Plan:
        plan = Plan()
        with within("times"):
            times = on_board(self.times, arc, trajectory, plan)
        plan.series = [
            Series("altimetry", "km", Link(), arc.epoch, times, sigma=np.full(len(times), self.sigma))
        ]
        return plan

    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        with within("body"):
            path, radius = arc.relative_path(self.body), arc.world.body(self.body).radius
        line = trajectory.position(series.time) - path(series.time)
        distance, ones = norm(line), np.ones(len(series))
        up = line / distance[:, None]
        bias = arc.parameters.declare(f"{name}.bias", "km", self.bias)
        prediction = Prediction({"geometry": distance - radius, "bias": bias * ones})
        prediction.by_state.append((series.time, np.hstack([up, 0 * up])))
        prediction.depends(f"{name}.bias", ones)
        prediction.depends_on_path(path, series.time, -up)
        return prediction
