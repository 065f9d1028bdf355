"""SAR looks at landmarks: their range and range rate, at an instant (Park et al. 2006, Eqs. 22 to 28)."""

import numpy as np

from odsim.errors import within
from odsim.measurements.measurement import MeasurementSettings
from odsim.measurements.onboard.times import onboard_times
from odsim.measurements.plan import Plan
from odsim.measurements.prediction import Prediction
from odsim.measurements.propagated_arc import PropagatedArc
from odsim.measurements.schedule import Schedule, Times
from odsim.measurements.series import Link, Series
from odsim.notes import note
from odsim.numerics.arrays import dot, norm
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

    def schedules(self) -> list[Schedule]:
        return list(self.looks.values())

    def sigma_of(self, series: Series) -> float:
        return self.sigma_range if series.observable == "sar_range" else self.sigma_doppler

    def plan(self, name: str, arc: PropagatedArc) -> Plan:
        plan = Plan()
        for landmark, schedule in self.looks.items():
            with within("looks", landmark):
                times = onboard_times(schedule, arc, plan)
                point = arc.surface_point(landmark)
                line = (arc.spacecraft().about_center - point.about_center)(times)
            if (dot(point.up(times), line) < 0).any():
                note(f"'{name}' looks at '{landmark}' from below its horizon. Those looks are kept.")
            link = Link(target=landmark)
            ones = np.ones(len(times))
            plan.series += [
                Series("sar_range", "km", link, arc.epoch, times, sigma=self.sigma_range * ones),
                Series("sar_doppler", "km/s", link, arc.epoch, times, sigma=self.sigma_doppler * ones),
            ]
        return plan

    def predict(self, name: str, arc: PropagatedArc, series: Series) -> Prediction:
        spacecraft = arc.spacecraft()
        point = arc.surface_point(series.link.target)
        relative = (spacecraft.about_center - point.about_center).with_rates(series.time)
        position = relative[:, :3]
        velocity = relative[:, 3:]
        distance = norm(position)
        along = position / distance[:, None]
        if series.observable == "sar_range":
            value = distance
            by_state = along
        else:
            value = dot(along, velocity)
            by_state = np.hstack([(velocity - value[:, None] * along) / distance[:, None], along])
        prediction = Prediction({"geometry": value})
        spacecraft.add_local_partials(prediction, series.time, by_state)
        point.add_local_partials(prediction, series.time, -by_state)
        return prediction
