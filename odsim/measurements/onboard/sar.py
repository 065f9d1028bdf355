"""SAR looks at landmarks: their range and range rate, at an instant (Park et al. 2006, Eqs. 22 to 28)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import within
from odsim.measurements.measurement import MeasurementSettings, Plan, Prediction
from odsim.measurements.schedule import Times, on_board
from odsim.measurements.series import Link, Series
from odsim.notes import note
from odsim.numerics.arrays import Array, apply_transposed, dot, norm
from odsim.settings import Name, PositiveLength, PositiveSpeed


class Sar(MeasurementSettings):
    """The range and the range rate to landmarks, without light time. A look below the horizon is noted."""

    kind = "sar"

    looks: dict[Name, Times]
    """The times at which each landmark is seen."""
    sigma_range: PositiveLength
    """White noise of the range."""
    sigma_doppler: PositiveSpeed
    """White noise of the range rate."""

    def sigma_of(self, series: Series) -> float:
        return self.sigma_range if series.observable == "sar_range" else self.sigma_doppler

    def is_dated(self) -> bool:
        return all(schedule.is_dated for schedule in self.looks.values())

    def plan(self, name: str, arc: Arc, trajectory: Trajectory) -> Plan:
        plan = Plan()
        for landmark, schedule in self.looks.items():
            with within("looks", landmark):
                times = on_board(schedule, arc, trajectory, plan)
                _, point, line = _geometry(arc, trajectory, landmark, times)
            if (dot(point[:, :3], line[:, :3]) < 0).any():
                note(f"'{name}' looks at '{landmark}' from below its horizon. Those looks are kept.")
            for observable, unit, sigma in (
                ("sar_range", "km", self.sigma_range),
                ("sar_doppler", "km/s", self.sigma_doppler),
            ):
                sigmas = np.full(len(times), sigma)
                plan.series.append(
                    Series(observable, unit, Link(target=landmark), arc.epoch, times, sigma=sigmas)
                )
        return plan

    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        landmark, times = series.link.target, series.time
        orientation, point, line = _geometry(arc, trajectory, landmark, times)
        distance = norm(line[:, :3])
        along = line[:, :3] / distance[:, None]
        if series.observable == "sar_range":
            value, by_position, by_velocity = distance, along, 0 * along
        else:
            value = dot(along, line[:, 3:])
            by_position, by_velocity = (line[:, 3:] - value[:, None] * along) / distance[:, None], along
        by_state = np.hstack([by_position, by_velocity])
        prediction = Prediction({"geometry": value}, [(times, by_state)])
        fixed = apply_transposed(orientation[:, 0], by_position) + apply_transposed(
            orientation[:, 1], by_velocity
        )
        for axis, column in zip("xyz", fixed.T, strict=True):
            prediction.depends(f"{landmark}.{axis}", -column)

        def by_turn(table: Callable[[Array], Array]) -> Array:
            turn, rate = np.hsplit(table(times), 2)
            moves = np.cross(turn, point[:, :3]), np.cross(turn, point[:, 3:]) + np.cross(rate, point[:, :3])
            return -dot(by_state, np.hstack(moves))

        body = arc.world.landmarks[landmark].body
        for parameter, table in arc.rotation_partials(body).items():
            prediction.depends(parameter, partial(by_turn, table))
        prediction.depends_on_path(arc.relative_path(body), times, -by_state)
        return prediction


def _geometry(arc: Arc, trajectory: Trajectory, landmark: str, times: Array) -> tuple[Array, Array, Array]:
    """The body's orientation and its rate, the landmark's state about the body, and the spacecraft's about
    it."""
    body, position = arc.landmark(landmark)
    orientation = arc.orientation(body).with_rates(times).reshape(-1, 2, 3, 3)
    point = (orientation @ position).reshape(-1, 6)
    return orientation, point, trajectory.states(times) - arc.relative_path(body).with_rates(times) - point
