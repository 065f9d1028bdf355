"""Simulated tracking data."""

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import InputError, at, unknown
from odsim.measurements.radio.open_loop import OpenLoop
from odsim.measurements.radio.ramps import Ramps
from odsim.measurements.series import Series
from odsim.measurements.tracking import Tracking
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.parameters import matches
from odsim.problem.linearization import Request
from odsim.problem.observations import Observations, noise_of
from odsim.problem.priors import roles_of
from odsim.problem.propagation import ParameterValues, arc_specs, propagator_of
from odsim.problem.solving import Gathered, check_names, gather, with_every_measurement
from odsim.problem.workers import Workers
from odsim.results.table import ResultTable
from odsim.scenario.case import ArcSpec, Case
from odsim.scenario.scenario import Scenario
from odsim.signals.noise import Noise, synthesize
from odsim.studies.covariance import Cases, job


def generator(seed: int, trial: int, stream: str) -> np.random.Generator:
    """A stream that does not depend on how the work is shared out."""
    return np.random.default_rng([seed, trial, zlib.crc32(stream.encode())])


class Truth:
    """The model behind a case's simulated data, with its schedule."""

    def __init__(self, case: Case, workers: Workers) -> None:
        with case.document.locating():
            self.case = case.truth()
        with self.case.document.locating():
            self.case.check(not self.case.is_scheduled)
            survey: Gathered = gather(
                [self.case], Request(with_outputs=False, keeps_observations=True), workers
            )[0]
            if self.case is case:
                check_names(case, survey)
            self.declared, self.specs = survey.declared, list(arc_specs(self.case))
            self.observations = {name: arc.observations for name, arc in survey.arcs.items()}
            self.chains = {
                name: (arc.chain, arc.sheets["batches"]["force"])
                for name, arc in survey.arcs.items()
                if arc.chain
            }
            roles = {
                name: role for arc in survey.arcs.values() for name, role in arc.local.items()
            } | survey.shared
            self.blocks = roles_of(self.case).blocks(
                {name: role._replace(is_considered=False) for name, role in roles.items()}
            )[0]
            self.offsets: dict[str, float] = {}
            for pattern, offset in case.settings.truth.offsets.items():
                with at("truth", "offsets", pattern):
                    found = {
                        name: offset.to(p.unit)
                        for name, p in self.declared.items()
                        if matches(name, [pattern])
                    }
                    if not found and not self._is_left_out(pattern):
                        raise InputError(unknown("parameter", pattern, self.declared))
                self.offsets |= found

    def _is_left_out(self, pattern: str) -> bool:
        """Whether the pattern is for a measurement that this case does not use."""
        return self.case.use is not None and any(
            matches(name, [pattern]) for name in with_every_measurement(self.case).declared
        )

    def point(self, seed: int, trial: int, draws: bool) -> ParameterValues:
        offsets, batches = dict(self.offsets), {}
        if draws:
            random = generator(seed, trial, "truth")
            for block in self.blocks:
                normal = random.standard_normal(len(block.names))
                for name, drawn in zip(
                    block.names,
                    block.root @ normal if block.root.ndim == 2 else block.root * normal,
                    strict=True,
                ):
                    offsets[name] = offsets.get(name, 0.0) + drawn
            batches = {
                arc: by_force(chain.draw(random), forces) for arc, (chain, forces) in self.chains.items()
            }
        return ParameterValues(
            {name: self.declared[name].value + offset for name, offset in offsets.items()}, batches
        )

    def tracking(self, point: ParameterValues, seed: int, trial: int, workers: Workers) -> Tracking:
        case = workers.shipped(self.case)
        tasks = (_Task(case, spec, point, self.observations[spec.name], seed, trial) for spec in self.specs)
        all_series = [
            series for found in workers.map(_simulate_arc, tasks, len(self.specs)) for series in found
        ]
        tables: dict[tuple[str, str], dict[bytes, Ramps]] = {}
        for series in all_series:
            if series.ramps is not None:
                key = (
                    repr(series.ramps.epoch).encode()
                    + series.ramps.start.tobytes()
                    + series.ramps.stop.tobytes()
                )
                tables.setdefault((series.link.transmitter, series.link.uplink), {})[key] = series.ramps
        ramps = {
            key: Ramps.merged(list(found.values()), all_series[0].epoch.to("TT")).disjoint()
            for key, found in tables.items()
        }
        return Tracking(all_series, ramps, spacecraft=self.case.scenario)


def by_force(values: Array, forces: Array) -> dict[str, Array]:
    return {str(force): values[forces == force] for force in dict.fromkeys(forces.tolist())}


@dataclass(frozen=True, eq=False)
class _Task:
    case: Case
    spec: ArcSpec
    point: ParameterValues
    observations: Mapping[str, Observations]
    seed: int
    trial: int


def _simulate_arc(task: _Task) -> list[Series]:
    case, random = task.case, generator(task.seed, task.trial, task.spec.name)
    with case.document.locating():
        arc, trajectory = propagator_of(case, task.spec).propagate(task.point)
        plain, result = list[Series](), list[Series]()
        for name, seen in task.observations.items():
            measurement = case.measurements[name]
            if not (isinstance(measurement, OpenLoop) and measurement.carrier_to_noise):
                plain += _links(name, seen.plan.series)
                continue
            # The samples bring their own thermal noise.
            quiet = measurement.model_copy(update={"carrier_to_noise": None})

            def doppler(series: Series, name: str = name, quiet: OpenLoop = quiet) -> tuple[Array, Array]:
                prediction = quiet.predict(name, arc, trajectory, series)
                noise = noise_of(case, quiet, arc, trajectory, series) or Noise(
                    [], 1.0, np.zeros(len(series))
                )
                noise = replace(
                    noise, white=np.full(len(series), quiet.sigma_of(series) * np.sqrt(quiet.count_time))
                )
                drawn = synthesize([noise], random)[0] * case.settings.truth.noise
                return prediction.value - prediction.terms.get("antenna", 0.0), prediction.value + drawn

            sampler = measurement if case.settings.truth.noise else quiet
            with at("measurements", name):
                result += [
                    sky
                    for series in seen.plan.series
                    for sky in sampler.simulated(name, series, doppler, random)
                ]
        return result + _measured(case, arc, trajectory, plain, random)


def _measured(
    case: Case, arc: Arc, trajectory: Trajectory, all_series: Sequence[Series], random: np.random.Generator
) -> list[Series]:
    values, noises = [], []
    for series in all_series:
        measurement = case.measurements[series.measurement]
        with at("measurements", series.measurement):
            values.append(
                measurement.predict(series.measurement, arc, trajectory, replace(series, value=None)).value
            )
            noises.append(
                noise_of(case, measurement, arc, trajectory, series)
                or Noise([], 1.0, np.asarray(series.sigma))
            )
    drawn = synthesize(noises, random) if case.settings.truth.noise else [np.zeros(1)] * len(values)
    return [
        replace(series, value=value + noise, sigma=np.sqrt(model.variance()))
        for series, value, noise, model in zip(all_series, values, drawn, noises, strict=True)
    ]


def _links(name: str, all_series: Sequence[Series]) -> list[Series]:
    """What the stations record: the links behind any combinations, with each count once."""
    by_link: dict[object, list[Series]] = {}
    for part in (part for series in all_series for _, part in series.parts or [(1.0, series)]):
        by_link.setdefault((part.observable, part.link), []).append(part)
    merged = []
    for parts in by_link.values():
        time = np.concatenate([part.time for part in parts])
        columns = {key: np.concatenate([part.columns[key] for part in parts]) for key in parts[0].columns}
        sigma = np.concatenate([np.asarray(part.sigma) for part in parts])
        ramps = (
            parts[0].ramps
            and Ramps.merged([part.ramps for part in parts if part.ramps], parts[0].epoch).disjoint()
        )
        whole = replace(
            parts[0], time=time, value=None, sigma=sigma, columns=columns, measurement=name, ramps=ramps
        )
        merged.append(whole if len(parts) == 1 else whole[np.unique(time.round(5), return_index=True)[1]])
    return merged


def simulate_case(case: Case, seed: int | None, workers: Workers) -> Tracking:
    settings, truth = case.settings.truth, Truth(case, workers)
    seed = checked_seed(settings.seed if seed is None else seed)
    note(f"The data of the case '{case.name}' are simulated, with the seed {seed}.")
    return truth.tracking(truth.point(seed, 0, settings.draw), seed, 0, workers)


def checked_seed(seed: int) -> int:
    if seed < 0:
        raise InputError(f"a seed cannot be negative, as {seed} is")
    return seed


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated tracking data by case. `odsim.fit` takes it, and `save` writes it."""

    scenario: str
    notes: list[str]
    _tracking: dict[str, Tracking]

    def table(self, case: str | None = None) -> Any:
        """One case's observations, by default the first's, as an astropy table. Times count from `epoch`."""
        if case is not None and case not in self._tracking:
            raise InputError(unknown("case", case, self._tracking))
        sheets = [
            ResultTable.of(
                {"time": "s"},
                measurement=s.measurement,
                observable=s.observable,
                link=str(s.link),
                epoch=str(s.epoch),
                time=s.time,
                value=s.value,
                sigma=s.sigma,
                unit=s.unit,
            )
            for s in self._tracking[case or next(iter(self._tracking))].series
        ]
        return ResultTable.stacked(sheets).table()

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `SCENARIO.CASE.tdm` for radio data and `SCENARIO.CASE.csv` for the rest, where `fit`
        looks."""
        from odsim.formats.ccsds.tdm_writer import write_tdm
        from odsim.formats.tracking_csv import write_tracking_csv

        written = []
        for case, tracking in self._tracking.items():
            radio = [s for s in tracking.series if s.observable in ("doppler", "range", "delta_dor")]
            others = [s for s in tracking.series if s not in radio]
            parts = [(write_tdm, replace(tracking, series=radio)), (write_tracking_csv, Tracking(others))]
            for name, (write, part) in zip(simulated_names(self.scenario, case), parts, strict=True):
                if part.series:
                    write(Path(folder, name), part)
                    written.append(Path(folder, name))
                else:
                    Path(folder, name).unlink(missing_ok=True)  # an earlier simulation's would be fitted too
        return written


def simulated_names(scenario: str, case: str) -> list[str]:
    return [f"{scenario}.{case}.tdm", f"{scenario}.{case}.csv"]


def simulate(
    scenario: Scenario,
    cases: Cases = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Simulation:
    """Tracking data from the scenario's `truth`. The same seed gives the same data."""
    with job("simulate", scenario, cases) as current:
        tracking = {case.name: simulate_case(case, seed, Workers(jobs, scheduler)) for case in current.cases}
    return Simulation(scenario.name, current.notes, tracking)
