"""Monte Carlo: the scatter of simulated fits against the formal covariance."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from odsim.errors import InputError, OdsimError, RunError
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.outputs.summary import summarize
from odsim.parameters import state_names
from odsim.problem.propagation import Propagator
from odsim.problem.workers import Progress, Workers
from odsim.results.estimates import estimates_from_table
from odsim.results.records import Covariance, MonteCarloSummary
from odsim.results.result import CaseResult, Result
from odsim.results.table import ResultTable
from odsim.scenario.case import Case
from odsim.scenario.scenario import Scenario
from odsim.studies.covariance import Cases, job, solve_all
from odsim.studies.fitting import iterate
from odsim.studies.simulation import Truth, checked_seed

MOST_TRIALS = 1_000_000
_CONFIDENCE = 0.99


def _trials(task: tuple[Case, Truth, list[str], Covariance, int, range]) -> list[Array | None]:
    """Each trial's errors, of the parameters and then of the batches, and last its NEES; None if it failed.

    The NEES is over the names of `judge`, with its matrix, or if that is empty with the fit's own covariance.
    """
    case, truth, names, judge, seed, numbers = task
    errors: list[Array | None] = []
    rows = [names.index(name) for name in judge.names]
    for trial in numbers:
        point = truth.point(seed, trial, draws=True)
        try:
            fitted = iterate(case, [truth.tracking(point, seed, trial, Workers(1))], Workers(1))
        except OdsimError as error:
            raise RunError(
                f"trial {trial} of the case '{case.name}' failed, so the priors may be too wide: {error}"
            ) from None
        estimate, roles = fitted.request.point, fitted.last.roles
        for name in (name for name in names if name not in roles):
            cause = f"the truth gives no data on {name}, so the fits cannot be set against the covariance"
            raise InputError(cause, *case.document.place(("truth",)))
        true = [
            point.values.get(name, truth.declared.get(name, roles[name].parameter).value) for name in names
        ]
        parts = [np.array([estimate.values.get(name, np.nan) for name in names]) - true]
        for arc, forces in estimate.batches.items():
            for force, values in forces.items():
                # Batches are in units of their own sigmas, so only those of the same process can be compared.
                drawn = point.batches.get(arc, {}).get(force, np.empty(0))
                is_same = drawn.shape == values.shape and case.key(f"forces.{force}") == truth.case.key(
                    f"forces.{force}"
                )
                parts.append((values - (drawn if is_same else np.nan)).ravel())
        matrix = (
            judge.matrix
            if judge.matrix.size
            else fitted.last.covariance(fitted.last.solution.errors(judge.names))
        )
        scale = np.sqrt(np.diag(matrix))
        scaled = parts[0][rows] / scale
        parts.append(np.array([scaled @ np.linalg.solve(matrix / np.outer(scale, scale), scaled)]))
        errors.append(np.concatenate(parts) if fitted.converged else None)
    return errors


def _refuse_other_states(case: Case, truth: Case, names: list[str]) -> None:
    """An estimated state has a true value only if the truth has that arc, with its state at the same time."""
    estimated = set(names)
    for name, spec in case.arcs.items():
        if estimated.isdisjoint(state_names(name)):
            continue
        if name in truth.arcs:
            own, true = Propagator(case, spec), Propagator(truth, truth.arcs[name])
            gap = (true.spec.epoch - spec.epoch) + true.reference_time - own.reference_time
            if abs(gap) < 1e-6 and own.settings.center == true.settings.center:
                continue
        cause = f"the truth needs the arc '{name}', with its state at the same time and about the same centre"
        raise InputError(cause, *case.document.place(("truth", "set")))


def _interval(degrees: int) -> list[float]:
    """Where a chi-square over its degrees of freedom lies."""
    return [float(chdtri(degrees, (1 + sign * _CONFIDENCE) / 2) / degrees) for sign in (1, -1)]


def _judge(formal: CaseResult, names: list[str]) -> Covariance:
    """A white-weighted fit of coloured noise is judged by its true covariance, where that is known."""
    for block in formal.outputs.true_covariances:
        if block.names[0] in names:
            return block
    largest = max(
        (block.names for block in formal.outputs.covariances if block.names and block.names[0] in names),
        key=len,
    )
    return Covariance(largest, np.empty(0))


def _compared(
    formal: CaseResult, names: list[str], judge: Covariance, errors: Array, failed: int
) -> CaseResult:
    errors, nees = errors[:, :-1], errors[:, -1]
    sheet, count = formal.outputs.all_tables["parameters"], len(errors)
    own, padding = errors[:, : len(names)], (0, len(sheet) - len(names))
    scatter, mean = (
        np.pad(x, padding, constant_values=np.nan) for x in (np.sqrt((own**2).mean(axis=0)), own.mean(axis=0))
    )
    is_true, degrees = bool(judge.matrix.size), len(judge.names)
    expected = (
        np.where(np.isnan(sheet["sigma_true"]), sheet["sigma"], sheet["sigma_true"])
        if is_true
        else sheet["sigma"]
    )
    low, high = np.sqrt(_interval(count))
    consistent = (scatter >= low * expected) & (scatter <= high * expected)
    bounds = [degrees * bound for bound in _interval(count * degrees)]
    summary: dict[str, Any] = {
        "trials": count + failed,
        "failed": failed,
        "confidence": _CONFIDENCE,
        "scatter_interval": [float(low), float(high)],
        "nees": float(nees.mean()),
        "nees_degrees": degrees,
        "nees_interval": bounds,
        "covariance": "true" if is_true else "formal",
        "consistent": bool(bounds[0] <= nees.mean() <= bounds[1]),
    }
    if "batches" in formal.outputs.all_tables and np.isfinite(errors).all():
        sigmas = np.column_stack(
            [formal.outputs.all_tables["batches"][f"sigma_{axis}"] for axis in "xyz"]
        ).ravel()
        summary["batch_variance_ratio"] = float(((errors[:, len(names) :] / sigmas) ** 2).mean())
    columns = sheet.columns | {"scatter": scatter, "mean_error": mean, "consistent": consistent}
    outputs = replace(
        formal.outputs,
        estimates=estimates_from_table(ResultTable(columns)),
        tables=formal.outputs.tables | {"trials": ResultTable.of(nees=nees)},
        montecarlo=MonteCarloSummary(**summary),
    )
    return replace(formal, outputs=outputs)


def montecarlo(
    scenario: Scenario,
    cases: Cases = None,
    *,
    trials: int = 200,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Fit `trials` simulations, each with its truth drawn from the priors and its noise from the model."""
    if not 2 <= trials <= MOST_TRIALS:
        raise InputError(f"the number of trials must be from 2 to {MOST_TRIALS:,}, not {trials}")
    workers, results, size = Workers(jobs, scheduler), [], max(1, min(25, trials // 16))
    with job("montecarlo", scenario, cases) as current:
        for solved in solve_all(current.cases, workers):
            case, names = solved.case, solved.solution.names
            if not names:
                raise InputError("nothing is estimated", *case.document.place(("estimate",)))
            truth, formal = Truth(case, workers), summarize(solved)
            if not formal.observations:
                raise InputError("there are no observations to fit", *case.document.place(("measurements",)))
            if case.settings.truth.set:
                _refuse_other_states(case, truth.case, names)
            judge = _judge(formal, names)
            own_seed = checked_seed(case.settings.truth.seed if seed is None else seed)
            truth.case = workers.shipped(truth.case)
            shipped = truth.case if not case.settings.truth.set else workers.shipped(case)
            tasks = [
                (shipped, truth, names, judge, own_seed, range(first, min(first + size, trials)))
                for first in range(0, trials, size)
            ]
            errors, progress = [], Progress("trials", trials)
            for found in workers.map(_trials, tasks, len(tasks)):
                errors += [each for each in found if each is not None]
                progress.advance(len(found))
            if len(errors) < 2:
                raise RunError(f"the fits of the case '{case.name}' do not converge")
            if len(errors) < trials:
                note(
                    f"In the case '{case.name}', {trials - len(errors)} fits "
                    "did not converge, and are left out."
                )
            results.append(_compared(formal, names, judge, np.array(errors), trials - len(errors)))
        return current.result(results)
