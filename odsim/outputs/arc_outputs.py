"""The tables and figures of merit that one arc contributes. Their times count from the first arc's epoch."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from odsim.dynamics.forces.gravity import Gravity
from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.measurements.light_time import Sky
from odsim.measurements.measurement import Prediction
from odsim.numerics.arrays import Array, apply_transposed, norm
from odsim.numerics.lanes import NODES
from odsim.outputs.noise import noise_sheets
from odsim.problem.observations import Observations
from odsim.problem.stochastic import Batches
from odsim.problem.weighting import Weighted
from odsim.results.table import ResultTable
from odsim.scenario.case import Case

Metrics = dict[str, tuple[float, str]]
_MOST_SAMPLES = 2000


def gather(
    case: Case,
    arc: Arc,
    trajectory: Trajectory,
    observations: Mapping[str, Observations],
    weighted: Sequence[Weighted],
    predictions: Sequence[Prediction],
    batches: Batches | None,
    with_outputs: bool,
) -> tuple[dict[str, ResultTable], Metrics]:
    sheets: dict[str, list[ResultTable]] = defaultdict(list)
    metrics: Metrics = {}
    for each, prediction in zip(weighted, predictions, strict=True):
        if each.series.value is not None:
            sheets["residuals"].append(_residuals(each, prediction, with_outputs))
    for name, force in (batches.forces if batches else {}).items():
        sigmas = {f"apriori_{axis}": column for axis, column in zip("xyz", force.sigmas.T, strict=True)}
        units = dict.fromkeys(sigmas, "km/s2")
        sheets["batches"].append(
            ResultTable.of(units, force=name, time=force.edges[:-1], stop=force.edges[1:], **sigmas)
        )
    if with_outputs:
        outputs = case.settings.outputs
        sheets["passes"] += [sheet for each in weighted for sheet in _passes(each)]
        for name, seen in observations.items():
            sheets["removed"] += [
                ResultTable.of(measurement=name, rule=rule, count=n)
                for rule, n in seen.plan.removed.items()
                if n
            ]
        if case.arcs[arc.name].follows is None:
            sheets["geometry"].append(_geometry(arc, trajectory))
        if {"oem", "spk"} & set(outputs.export):
            sheets["ephemeris"].append(_ephemeris(arc, trajectory, "spk" in outputs.export))
        if outputs.forces:
            sheets["forces"] += _forces(arc, trajectory, metrics)
        if outputs.conjunction:
            sheets["conjunction"].append(_conjunction(arc, trajectory, metrics))
        for name, sheet in noise_sheets(case, weighted) if outputs.noise else ():
            sheets[name].append(sheet)
    offset = arc.epoch - next(iter(case.arcs.values())).epoch
    return {
        name: _dated(ResultTable.stacked(parts), arc.name, offset) for name, parts in sheets.items() if parts
    }, metrics


def _dated(sheet: ResultTable, arc: str, offset: float) -> ResultTable:
    times = {name: sheet[name] + offset for name in ("time", "stop") if name in sheet.columns}
    return ResultTable(
        {"arc": np.full(len(sheet), arc)} | sheet.columns | times, sheet.units | dict.fromkeys(times, "s")
    )


def _labels(each: Weighted) -> dict[str, str]:
    series = each.series
    return {
        "measurement": series.measurement,
        "observable": series.observable,
        "link": str(series.link),
        "unit": series.unit,
    }


def _residuals(each: Weighted, prediction: Prediction, with_terms: bool) -> ResultTable:
    return ResultTable.of(
        **_labels(each),
        **{"pass": each.passes},
        time=each.series.time,
        observed=each.series.value,
        computed=prediction.value,
        residual=each.rows.residual,
        sigma=each.sigma,
        used=each.used,
        **(prediction.terms | prediction.extras if with_terms else {}),
    )


def _passes(each: Weighted) -> Iterator[ResultTable]:
    half = each.series.columns.get("count_time", np.zeros(1))[0] / 2
    for label in np.unique(each.passes):
        own = each.passes == label
        times, sigma = each.series.time[own], np.sqrt(np.mean(each.sigma[own] ** 2))
        yield ResultTable.of(
            **_labels(each),
            **{"pass": label},
            time=times.min() - half,
            stop=times.max() + half,
            count=own.sum(),
            sigma=sigma,
        )


def _samples(arc: Arc, trajectory: Trajectory) -> Array:
    """Times that crowd where the integrator's steps do."""
    times = trajectory.steps.times[trajectory.steps.times <= arc.stop]
    return times[:: 1 + len(times) // _MOST_SAMPLES]


def _geometry(arc: Arc, trajectory: Trajectory) -> ResultTable:
    times = _samples(arc, trajectory)
    position = trajectory.position(times)
    fixed = apply_transposed(
        replace(arc, parameters=arc.parameters.copy()).orientation(arc.center)(times).reshape(-1, 3, 3),
        position,
    )
    return ResultTable.of(
        dict.fromkeys(["x", "y", "z", "altitude"], "km") | {"latitude": "rad", "longitude": "rad"},
        center=arc.center, time=times, **dict(zip("xyz", position.T, strict=True)),
        altitude=norm(position) - arc.world.body(arc.center).radius,
        latitude=np.arcsin(fixed[:, 2] / norm(fixed)), longitude=np.arctan2(fixed[:, 1], fixed[:, 0]),
    )  # fmt: skip


def _ephemeris(arc: Arc, trajectory: Trajectory, needs_ids: bool) -> ResultTable:
    """The position's Chebyshev series."""
    table, center = trajectory.position, arc.world.body(arc.center).naif_id
    if center is None and needs_ids:
        raise InputError(f"an SPK needs 'bodies.{arc.center}.naif_id'", key=("outputs", "export"))
    sheet = ResultTable.of(
        center=arc.center,
        center_id=center or 0,
        target_id=arc.world.spacecraft.naif_id,
        time=table.edges[:-1],
        stop=table.edges[1:],
    )
    return ResultTable(
        sheet.columns
        | {
            "series": np.pad(
                table.coefficients, ((0, 0), (0, max(0, 18 - table.coefficients.shape[1])), (0, 0))
            )
        }
    )


def _forces(arc: Arc, trajectory: Trajectory, metrics: Metrics) -> list[ResultTable]:
    """A body's gravity is shown as its whole pull, without the centre's, and with its harmonics apart."""
    times, states = trajectory.steps.times, trajectory.steps.states
    sizes = {}
    for name, force in trajectory.forces.items():
        if isinstance(force, Gravity):
            sizes[name], harmonics = (norm(part) for part in force.pulls(times, states))
            sizes |= {f"{name}_harmonics": harmonics} if harmonics.any() else {}
        elif force.impulse_time is None:
            sizes[name] = norm(force.evaluate(times, states).acceleration)
    weights = trajectory.steps.weights
    for name, size in sizes.items():
        metrics[f"{arc.name}.{name}.delta_v"] = float(size @ weights), "km/s"
        lead = size - np.max([0 * size, *(other for key, other in sizes.items() if key != name)], axis=0)
        if (lead > 0).any():
            share = np.maximum(np.maximum(lead[:-1], lead[1:]), 0) / np.maximum(np.abs(np.diff(lead)), 1e-300)
            metrics[f"{arc.name}.{name}.time_largest"] = float(np.diff(times) @ np.minimum(share, 1)), "s"
    rows = slice(None, None, 1 + len(times) // (NODES * 250))
    return [
        ResultTable.of({"acceleration": "km/s2"}, force=name, time=times[rows], acceleration=size[rows])
        for name, size in sizes.items()
    ]


def _conjunction(arc: Arc, trajectory: Trajectory, metrics: Metrics) -> ResultTable:
    sky = Sky(replace(arc, parameters=arc.parameters.copy()), trajectory, [])

    def impact_parameter(sent: Array) -> tuple[Array, Array]:
        received = sky.received(sent)
        earth = sky.ground.path("earth")(received)
        line, sun = sky.spacecraft(sent) - earth, sky.sun(received) - earth
        reach = np.clip((sun * line).sum(axis=1) / norm(line) ** 2, 0, 1)
        return received, norm(sun - reach[:, None] * line)

    sent = np.linspace(arc.start, arc.stop, 1000)
    times, distances = impact_parameter(sent)
    nearest = int(np.argmin(distances))
    fine_times, fine = impact_parameter(
        np.linspace(sent[max(nearest - 1, 0)], sent[min(nearest + 1, 999)], 2000)
    )
    date = arc.epoch + float(fine_times[np.argmin(fine)])
    metrics[f"{arc.name}.conjunction.impact_parameter"] = float(fine.min()), "km"
    metrics[f"{arc.name}.conjunction.day_of_year"] = (
        date - Epoch.parse(date.iso("UTC")[:4] + "-001", "UTC") + 86400,
        "s",
    )
    return ResultTable.of({"impact_parameter": "km"}, time=times, impact_parameter=distances)
