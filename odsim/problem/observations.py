"""A measurement's observations in one arc. They are chosen once, and then predicted at each iteration."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsim.errors import RunError, at
from odsim.measurements.measurement import full_prediction
from odsim.measurements.plan import Plan
from odsim.measurements.prediction import Prediction
from odsim.measurements.propagated_arc import PropagatedArc
from odsim.measurements.series import Series
from odsim.measurements.tracking import Tracking
from odsim.scenario.case import Case


def observe(case: Case, name: str, arc: PropagatedArc, data: Sequence[Tracking] | None) -> Plan:
    """The scheduled observations if `data` is None and there is a schedule, and else those in the data.

    Each series gets its passes and its noise.
    """
    measurement = case.settings.measurements[name]
    with at("measurements", name):
        if data is None and measurement.is_scheduled():
            plan = measurement.plan(name, arc)
        else:
            plan = measurement.select(name, arc, case.tracking() if data is None else data)
        found = [series for series in plan.series if len(series)]
        plan.series = []
        for series, passes in zip(found, measurement.passes_of(name, arc, found), strict=True):
            noise = measurement.noise_of(arc, series, case.settings.noise)
            sigma = series.sigma if noise is None else np.sqrt(noise.variance())
            plan.series.append(replace(series, measurement=name, passes=passes, noise=noise, sigma=sigma))
    return plan


def predict(case: Case, arc: PropagatedArc, series: Series) -> Prediction:
    name = series.measurement
    with at("measurements", name):
        prediction = full_prediction(case.settings.measurements[name], name, arc, series)
    is_finite = np.isfinite(prediction.value)
    if not is_finite.all():
        when = series.epoch + series.time[~is_finite][0]
        raise RunError(f"the computed {name} ({series.link}) is not finite at {when}")
    return prediction
