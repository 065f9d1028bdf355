"""Orbit determination: iterated square-root least squares."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from odsim.errors import InputError, OdsimError
from odsim.measurements.radio.planning import Radio
from odsim.measurements.tracking import Tracking
from odsim.notes import note
from odsim.outputs.summary import summarize
from odsim.problem.linearization import Request
from odsim.problem.propagation import ParameterValues
from odsim.problem.solving import Solved, gather
from odsim.problem.workers import Workers
from odsim.results.records import FitSummary, Iteration, Metric, ResidualStatistics
from odsim.results.result import CaseResult, Result
from odsim.results.table import ResultTable
from odsim.scenario.case import SIMULATED, Case
from odsim.scenario.files import MissingFiles
from odsim.scenario.scenario import Scenario
from odsim.studies.covariance import Cases, job, needs_rows
from odsim.studies.simulation import Simulation, by_force, simulate_case, simulated_names

Data = Simulation | str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
_FAR = 5.0  # sigmas of RMS misfit after a linear step
_LEAST_DAMPING, _MOST_CAUTION = 1e-10, 1e13


@dataclass(frozen=True, eq=False)
class Fitted:
    """The last iterate, and the request that evaluates it."""

    first: Solved
    last: Solved
    request: Request
    converged: bool
    iterations: list[dict[str, Any]]


def corrected(solved: Solved) -> ParameterValues:
    values = {name: solved.value(name) + step for name, step in solved.solution.correction.items()}
    batches = {
        name: by_force(
            arc.chain.values + solved.solution.batch_correction(name), arc.sheets["batches"]["force"]
        )
        for name, arc in solved.arcs.items()
        if arc.chain
    }
    return ParameterValues(values, batches)


def iterate(case: Case, data: Sequence[Tracking], workers: Workers, log: bool = False) -> Fitted:
    """Levenberg-Marquardt, first at the given weights, and then with editing and reweighting.

    Precise data make a narrow curved valley, across which a good step often raises the cost. So a step is
    judged by where it and the next one lead, and is damped more only if that is no better.
    """
    settings = case.settings.fit
    first = current = _start(case, Request(data=data, with_outputs=False, keeps_observations=True), workers)
    observations = {name: arc.observations for name, arc in first.arcs.items()}
    request, damping_scale = Request(data=[], observations=observations, with_outputs=False), 1.0
    iterations: list[dict[str, Any]] = []

    def solve(point: ParameterValues, damping: float = 0.0) -> Solved:
        asked = replace(request, point=point, damping=damping)
        return Solved(case, gather([case], asked, workers)[0], point, damping)

    def step(start: Solved, damping_scale: float) -> Solved:
        damping = damping_scale * _curvature(start) if not request.refines else 0.0
        damping = max(damping, _LEAST_DAMPING * damping_scale * (damping_scale > 1))
        return solve(corrected(solve(start.point, damping) if damping else start))

    def improved(start: Solved, damping_scale: float) -> Solved | None:
        try:
            trial = step(start, damping_scale)
            trial = trial if request.refines or _improves(trial, start) else step(trial, damping_scale)
        except OdsimError:  # the step led into a body, or out of a model's range
            return None
        return trial if request.refines or _improves(trial, start) else None

    while True:
        size = _step_size(current)
        iterations.append({"iteration": len(iterations), "chi_square": current.cost, "correction": size})
        if log:
            message = "%s, iteration %d: chi-square %.6g, correction %.3g sigma"
            logging.getLogger("odsim").info(message, case.name, *iterations[-1].values())
        # Outliers can keep the first stage from settling closely, and it need not.
        is_waiting = bool(settings.reject_above or settings.reweight) and not request.refines
        if size < settings.tolerance and not is_waiting:
            return Fitted(first, current, replace(request, point=corrected(current)), True, iterations)
        request = replace(
            request, refines=request.refines or (is_waiting and size < max(settings.tolerance, 0.3))
        )
        trial = None
        while trial is None and damping_scale < _MOST_CAUTION and len(iterations) <= settings.max_iterations:
            trial = improved(current, damping_scale)
            damping_scale = 30 * damping_scale if trial is None else damping_scale / 10
        if trial is None:
            return Fitted(first, current, replace(request, point=current.point), False, iterations)
        current = trial


def _curvature(solved: Solved) -> float:
    """The share of the cost that a linear step leaves, if that is far above the noise.

    It is curvature, which would throw the weakly determined combinations of parameters far off. As
    Marquardt's λ, it holds back just those.
    """
    left = solved.cost - solved.solution.step_size() ** 2
    count = sum(counts[0] for arc in solved.arcs.values() for counts in arc.counts.values())
    return left / solved.cost if _FAR**2 * count < left < solved.cost / 2 else 0.0


def _improves(trial: Solved, start: Solved) -> bool:
    return trial.cost < start.cost * (1 + 1e-6) + 1e-3  # near the answer, round-off must not count as worse


def _step_size(solved: Solved) -> float:
    """The RMS correction, in sigmas."""
    batches = [
        np.abs(solved.solution.batch_correction(name)).max() for name, arc in solved.arcs.items() if arc.chain
    ]
    return float(max([solved.solution.step_size() / np.sqrt(max(len(solved.solution.names), 1)), *batches]))


def _start(case: Case, request: Request, workers: Workers) -> Solved:
    gathered = gather([case], request, workers)[0]
    counts = [count for arc in gathered.arcs.values() for count in arc.counts.values()]
    if not any(count[0] for count in counts):
        found = sorted(
            {
                f"{s.measurement or s.observable} {s.link}".strip()
                for file in request.data or []
                for s in file.series
            }
        )
        cause = (
            "all the matching data lie outside the arcs, or are removed by a rule"
            if any(count[1] for count in counts)
            else f"the data hold only: {'; '.join(found[:8])}"
            if found
            else "the data are empty"
        )
        raise InputError(
            f"the case '{case.name}' has nothing to fit; {cause}", *case.document.place(("measurements",))
        )
    unused = sum(len(s) for file in request.data or [] for s in file.series)
    unused -= sum(
        max(arc.counts.get(name, (0, 0))[1] for arc in gathered.arcs.values()) for name in case.measurements
    )
    if unused > 0 and all(
        any(arc.counts.get(name, (0, 0))[1] for arc in gathered.arcs.values()) for name in case.measurements
    ):
        note(f"{unused} observations in the data belong to no measurement of the case '{case.name}'.")
    return Solved(case, gathered, ParameterValues())


def tracking_for(case: Case, data: Data, seed: int | None, workers: Workers) -> list[Tracking]:
    """The given data; or else the scenario's; or else what `simulate` wrote into a data folder."""
    if isinstance(data, Simulation):
        if case.name not in data._tracking and len(data._tracking) > 1:
            raise InputError(f"the simulation has no data for the case '{case.name}'")
        return [data._tracking.get(case.name) or next(iter(data._tracking.values()))]
    if data:
        paths = [data] if isinstance(data, str | os.PathLike) else data
        files = [case.files.read("tracking", str(Path(path).absolute())) for path in paths]
    elif SIMULATED in case.settings.tracking:
        return [simulate_case(case, seed, workers)]
    elif case.settings.tracking or any(
        getattr(each, "recording", None) for each in case.measurements.values()
    ):
        files = case.tracking()
    else:
        names = simulated_names(case.scenario, case.name)
        files = [case.files.read("tracking", name) for name in names if case.files.locate(name)]
        if not files:
            cause = (
                "there are no data to fit: list files under 'tracking', or run 'odsim simulate' "
                f"and give its folder with --data ({names[0]} or .csv)"
            )
            raise MissingFiles(cause, *case.document.place(()))
    for reason, count in (item for file in files for item in file.skipped.items()):
        note(f"{count} records in the tracking files are not used: {reason}.")
    is_real = any(series.link.receiver and not series.measurement for file in files for series in file.series)
    for name, each in case.measurements.items():
        if is_real and isinstance(each, Radio) and not each.troposphere:
            note(
                f"The measurement '{name}' does not model the troposphere; "
                "real data need 'troposphere: true'."
            )
    return files


def _with_residuals(solved: Solved, first: Solved, fit: FitSummary | None) -> CaseResult:
    result = summarize(solved)
    sheet = result.outputs.tables["residuals"]
    sheet.columns["prefit"] = np.concatenate(
        [arc.sheets["residuals"]["residual"] for arc in first.arcs.values() if "residuals" in arc.sheets]
    )
    statistics: dict[str, Any] = {}
    groups = sheet.groups("measurement", "unit")
    for (name, unit), own in groups.items():
        used = own["residual"][own["used"]]
        is_mixed = sum(other == name for other, _ in groups) > 1
        statistics[f"{name}.{own['observable'][0].removeprefix('sar_')}" if is_mixed else name] = {
            "count": len(used),
            "rejected": len(own) - len(used),
            "mean": float(used.mean()) if len(used) else None,
            "rms": float(np.sqrt(np.mean(used**2))) if len(used) else None,
            "unit": unit,
            "prefit_rms": float(np.sqrt(np.mean(own["prefit"] ** 2))),
        }
    residuals = {name: ResidualStatistics(**each) for name, each in statistics.items()}
    scatter = {name: Metric(*pair) for name, pair in _range_scatter(solved.case, sheet).items()}
    outputs = replace(result.outputs, fit=fit, residuals=residuals, metrics=result.outputs.metrics | scatter)
    return replace(result, outputs=outputs)


def _range_scatter(case: Case, sheet: ResultTable) -> dict[str, tuple[float, str]]:
    """The one-way scatter of range about its mean, whatever the unit of the data."""
    metrics = {}
    for name, own in (
        sheet.where(sheet["used"] & (sheet["observable"] == "range")).groups("measurement").items()
    ):
        metrics[f"{name}.scatter"] = float(np.std(own["residual"] / own["per_km"])), "km"
    return metrics


def fit_case(case: Case, data: Data, seed: int | None, workers: Workers) -> CaseResult:
    with case.document.locating():
        fitted = iterate(case, tracking_for(case, data, seed, workers), workers, log=True)
    request = replace(fitted.request, with_outputs=True, keeps_rows=needs_rows(case))
    solved = Solved(case, gather([case], request, workers)[0], request.point)
    if not fitted.converged:
        note(
            f"The case '{case.name}' did not converge in {len(fitted.iterations) - 1} "
            "iterations; this is its last iterate."
        )
    return _with_residuals(
        solved,
        fitted.first,
        FitSummary(converged=fitted.converged, iterations=[Iteration(**each) for each in fitted.iterations]),
    )


def fit(
    scenario: Scenario,
    cases: Cases = None,
    *,
    tracking: Data = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Fit `tracking`: files, or a simulation; by default, the data that the scenario names.

    A case that does not converge keeps its last iterate, with `converged` false.
    """
    with job("fit", scenario, cases, reads_tracking=not tracking) as current:
        return current.result(
            fit_case(case, tracking, seed, Workers(jobs, scheduler)) for case in current.cases
        )


def residuals(
    scenario: Scenario,
    cases: Cases = None,
    *,
    tracking: Data = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Observed minus computed on the nominal or followed trajectory, with each correction as its own
    column."""
    workers, results = Workers(jobs, scheduler), []
    with job("residuals", scenario, cases, reads_tracking=not tracking) as current:
        for case in current.cases:
            with case.document.locating():
                # Simulated data are drawn from the priors, so they come from the whole case, as in a fit.
                request = Request(data=tracking_for(case, tracking, seed, workers))
                solved = _start(case.without_estimation(), request, workers)
            results.append(_with_residuals(solved, solved, None))
        return current.result(results)
