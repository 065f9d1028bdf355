"""One measurement's observations in one arc: chosen once, and then predicted at each point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odsim.dynamics.quadrature import Terms
from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import RunError, at, within
from odsim.measurements.measurement import MeasurementSettings, Plan, Prediction
from odsim.measurements.radio.doppler import Doppler
from odsim.measurements.radio.noise import link_noise
from odsim.measurements.series import Series
from odsim.measurements.tracking import Tracking
from odsim.numerics.arrays import Array
from odsim.parameters import Parameter
from odsim.scenario.case import Case, chosen
from odsim.signals.noise import Noise

PASS_GAP = 7200.0  # s without data from a station, after which a new pass begins


@dataclass(eq=False)
class Observations:
    plan: Plan
    noises: list[Noise | None]  # of each series, where it is coloured
    sigmas: list[Array]


@dataclass(frozen=True, eq=False)
class Predicted:
    """The predictions of a measurement's series, and every parameter that they or the forces declared."""

    observations: Observations
    predictions: list[Prediction]
    terms: list[Terms]
    declared: dict[str, Parameter]


def observe(
    case: Case, name: str, arc: Arc, trajectory: Trajectory, data: Sequence[Tracking] | None
) -> Observations:
    """The scheduled observations if `data` is None and there is a schedule, and else those in the data."""
    measurement = case.settings.measurements[name]
    with at("measurements", name):
        if data is None and measurement.is_scheduled():
            plan = measurement.plan(name, arc, trajectory)
        else:
            plan = measurement.select(name, arc, trajectory, case.tracking() if data is None else data)
        plan.series = [replace(series, measurement=name) for series in plan.series if len(series)]
        noises = [noise_of(case, measurement, arc, trajectory, series) for series in plan.series]
    sigmas = []
    for series, noise in zip(plan.series, noises, strict=True):
        assert series.sigma is not None
        sigmas.append(series.sigma if noise is None else np.sqrt(noise.variance()))
    return Observations(plan, noises, sigmas)


def noise_of(
    case: Case, measurement: MeasurementSettings, arc: Arc, trajectory: Trajectory, series: Series
) -> Noise | None:
    if not (isinstance(measurement, Doppler) and measurement.noise):
        return None
    with within("noise"):
        sources = chosen("noise source", case.settings.noise, measurement.noise)
    return link_noise(sources, measurement.sky(arc, trajectory), measurement, series)


def predict(case: Case, name: str, arc: Arc, trajectory: Trajectory, observations: Observations) -> Predicted:
    arc = replace(arc, parameters=arc.parameters.copy())
    predictions = []
    for series in observations.plan.series:
        with at("measurements", name):
            predictions.append(case.settings.measurements[name].predict(name, arc, trajectory, series))
        for time in series.time[~np.isfinite(predictions[-1].value)][:1]:
            raise RunError(f"the computed {name} ({series.link}) is not finite at {series.epoch + time}")
    terms = [terms_of(trajectory, prediction) for prediction in predictions]
    return Predicted(observations, predictions, terms, arc.parameters.declared)


def terms_of(trajectory: Trajectory, prediction: Prediction) -> Terms:
    times, partials = (np.concatenate(part) for part in zip(*prediction.by_state, strict=True))
    count = len(times) // len(prediction.by_state)
    return Terms(count, np.arange(len(times)) % count, times, trajectory.to_reference(times, partials))


def pass_labels(arc: str, all_series: Sequence[Series]) -> list[Array]:
    """Each point's pass. All of a station's data between two long gaps are one; so are an instrument's."""
    owners = [
        series.link.transmitter if series.parts else series.link.receiver or series.measurement
        for series in all_series
    ]
    labels = [np.empty(0)] * len(all_series)
    for owner in set(owners):
        members = [index for index, other in enumerate(owners) if other == owner]
        times = np.sort(np.concatenate([all_series[index].time for index in members]))
        starts = times[np.append(True, np.diff(times) > PASS_GAP)]
        names = np.array([f"{arc}/{owner}/{number + 1}" for number in range(len(starts))])
        for index in members:
            labels[index] = names[np.searchsorted(starts, all_series[index].time, side="right") - 1]
    return labels
