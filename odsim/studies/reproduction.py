"""Computes a scenario's published values, and judges each."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from odsim.errors import InputError, at, unknown
from odsim.parameters import matches
from odsim.results.case import CaseResult
from odsim.results.reproduction import Reproduction
from odsim.results.result import Result
from odsim.results.verdicts import Verdict
from odsim.scenario.files import MissingFiles
from odsim.scenario.published import Cell, Expression, PublishedValue
from odsim.scenario.scenario import Scenario
from odsim.studies.covariance import Cases, run
from odsim.studies.fitting import fit
from odsim.studies.job import require_scenario
from odsim.units import Measure, conversion


@dataclass(frozen=True)
class _Finding:
    """The outcome of a cell's rule, and what a reader needs to know about that rule."""

    holds: bool
    remark: str = ""


@dataclass(frozen=True)
class _Judgement:
    verdict: Verdict
    is_regression: bool


def reproduce(
    *scenarios: Scenario,
    cases: Cases = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Reproduction:
    """Compute each scenario, and then judge its `published` values. One whose data files are missing is
    skipped."""
    reproduction = Reproduction()
    for scenario in scenarios:
        require_scenario("reproduce", scenario)
        with scenario.document.locating():
            chosen = [case.name for case in scenario.select(cases)]
            cells = _cells_of_cases(scenario, chosen)
        try:
            results = _compute(scenario, chosen, cells, seed, jobs, scheduler)
        except MissingFiles as error:
            reproduction.skipped[scenario.name] = error.cause
            continue
        verdicts = []
        for cell in cells:
            compared = [results[cell.settings.job][name] for name in _cases_of_cell(scenario, cell)]
            with scenario.document.locating(), at(*cell.key):
                judgement = _judge(scenario.name, cell, compared)
            verdicts.append(judgement.verdict)
            reproduction.regressions += judgement.is_regression
        reproduction.rows += [asdict(verdict) for verdict in verdicts]
        reproduction.results += [replace(result, verdicts=verdicts) for result in results.values()]
    return reproduction


def _cases_of_cell(scenario: Scenario, cell: PublishedValue) -> list[str]:
    """The cell's case, and then the one that it is divided by, if there is one."""
    names = [cell.settings.case or scenario.cases[0]]
    if cell.settings.over:
        names.append(cell.settings.over)
    return names


def _cells_of_cases(scenario: Scenario, chosen: Sequence[str]) -> list[PublishedValue]:
    """The cells that need no case but the chosen ones."""
    if scenario.published is None:
        raise InputError("the scenario has no 'published' block")
    cells = []
    for cell in scenario.published.cells():
        needed = _cases_of_cell(scenario, cell)
        for name in needed:
            if name not in scenario.cases:
                raise InputError(unknown("case", name, scenario.cases), key=cell.key)
        if set(needed) <= set(chosen):
            cells.append(cell)
    return cells


def _compute(
    scenario: Scenario,
    chosen: Sequence[str],
    cells: Sequence[PublishedValue],
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
) -> dict[str, Result]:
    """The result of each job that the cells ask for. A job takes its cases together, so they share work."""
    needed: dict[str, set[str]] = {}
    for cell in cells:
        needed.setdefault(cell.settings.job, set()).update(_cases_of_cell(scenario, cell))
    results = {}
    for job, names in needed.items():
        in_order = [name for name in chosen if name in names]
        if job == "run":
            results[job] = run(scenario, in_order, jobs=jobs, scheduler=scheduler)
        else:
            results[job] = fit(scenario, in_order, seed=seed, jobs=jobs, scheduler=scheduler)
    return results


def _judge(scenario: str, cell: PublishedValue, results: Sequence[CaseResult]) -> _Judgement:
    computed = _computed_value(cell, results)
    finding = _apply_rule(cell, computed, results[0])
    converged = all(result.converged is not False for result in results)
    agrees = finding.holds and converged

    # Each flag with its explanation.
    regressions: dict[str, str] = {}
    if not converged:
        regressions["not converged"] = "The fit did not converge."
    elif not agrees and not cell.is_known_to_differ:
        regressions["lost match"] = "This is expected to match, since it is not listed under 'differs'."
    if cell.pinned is not None and not _is_near(
        computed, cell.pinned, cell.pin_tolerance, cell.settings.unit
    ):
        regressions["drifted"] = (
            f"It is more than {cell.pin_tolerance} from its pinned value, {cell.pinned:g}."
        )
    flags = dict(regressions)
    if agrees and cell.is_known_to_differ:
        flags["now matches"] = "It is listed under 'differs', but is inside its tolerance."

    notes = list(flags.values())
    if converged and not agrees and cell.is_known_to_differ:
        notes.append(cell.settings.cause)
    notes += [finding.remark, cell.settings.note]

    verdict = Verdict(
        scenario=scenario,
        table=cell.table,
        row=cell.row,
        column=cell.column,
        unit=cell.settings.unit,
        published=cell.value,
        computed=computed,
        verdict=_verdict_word(cell.settings, agrees),
        note=" ".join(note for note in notes if note),
        source=cell.source,
        variant=cell.settings.variant,
        within_tolerance=agrees,
        flag=", ".join(flags),
    )
    return _Judgement(verdict, is_regression=bool(regressions))


def _verdict_word(settings: Cell, agrees: bool) -> str:
    if settings.input and agrees:
        return "input"
    if settings.variant:
        return "variant"
    return "match" if agrees else "differs"


def _apply_rule(cell: PublishedValue, computed: float, result: CaseResult) -> _Finding:
    settings = cell.settings
    if settings.bound == "at_most":
        return _Finding(computed <= cell.value, "The published value is an upper bound.")
    if settings.bound == "at_least":
        return _Finding(computed >= cell.value, "The published value is a lower bound.")
    if settings.factor is not None:
        if cell.value == 0:
            raise InputError("nothing is within a factor of zero; give a 'tolerance' with its unit")
        return _Finding(1 / settings.factor <= computed / cell.value <= settings.factor)
    if settings.sigmas is not None:
        return _within_sigmas(cell, computed, settings.sigmas, result)
    assert settings.tolerance is not None
    return _Finding(_is_near(computed, cell.value, settings.tolerance, settings.unit))


def _is_near(computed: float, reference: float, tolerance: Measure, unit: str) -> bool:
    """A tolerance without a dimension is a share of the reference."""
    is_relative = tolerance.fits("")
    allowed = abs(reference) * tolerance.to("") if is_relative else tolerance.to(unit)
    return abs(computed - reference) <= allowed


def _within_sigmas(cell: PublishedValue, computed: float, limit: float, result: CaseResult) -> _Finding:
    estimate = result.outputs.estimate(cell.expression.names[0])
    # White weights understate the sigma under coloured noise, so the true one judges where it is known.
    true_sigma = estimate.sigma_true
    sigma = _in_unit(Measure(true_sigma or estimate.sigma, estimate.unit), cell.settings.unit)
    if sigma == 0:
        raise InputError("this quantity's sigma is zero, so 'sigmas' cannot judge it; give a 'tolerance'")
    distance = abs(computed - cell.value) / sigma
    kind = "true sigma" if true_sigma else "sigma"
    return _Finding(distance <= limit, f"It lies {distance:.1f} {kind} from the published value.")


def _computed_value(cell: PublishedValue, results: Sequence[CaseResult]) -> float:
    """In the unit of the published value."""
    quantity = _evaluate(cell.expression, results[0])
    if cell.settings.over:
        divisor = _evaluate(cell.expression, results[1])
        quantity = _ratio(quantity.number, divisor.number)
    if not np.isfinite(quantity.number):
        raise InputError("this has no finite value, as with a free parameter's prior or a ratio to zero")
    return _in_unit(quantity, cell.settings.unit)


def _in_unit(quantity: Measure, unit: str) -> float:
    factor = conversion(quantity.unit, unit)
    if factor is None:
        raise InputError(
            f"the quantity is in {quantity.unit or 'no unit'}, which does not convert to '{unit}'"
        )
    return float(quantity.number * factor)


def _ratio(numerator: float, denominator: float) -> Measure:
    return Measure(numerator / denominator if denominator else np.nan, "")


def _evaluate(expression: Expression, result: CaseResult) -> Measure:
    """NaN stands for a value that does not exist."""
    names = list(expression.names)
    if expression.function == "metric":
        metric = result.outputs.metric(names[0])
        return Measure(metric.value, metric.unit)
    if expression.function == "rms":
        return _residual_rms(result, names[0])
    if expression.function == "median":
        # Where nothing matches, the patterns stay, so that the error below names them.
        names = [name for name in result.outputs.estimates if matches(name, names)] or names

    estimates = [result.outputs.estimate(name) for name in names]
    first = estimates[0]
    if any(estimate.unit != first.unit for estimate in estimates):
        raise InputError("these quantities have different units")
    if expression.function == "value":
        return Measure(first.value, first.unit)
    if expression.function == "relative":
        return _ratio(first.sigma, abs(first.value))

    if expression.function == "apriori":
        sigmas = np.array([estimate.sigma_apriori for estimate in estimates], dtype=float)
    else:
        sigmas = np.array([estimate.sigma for estimate in estimates])
    if expression.function == "median":
        return Measure(float(np.median(sigmas)), first.unit)
    return Measure(float(np.linalg.norm(sigmas)), first.unit)


def _residual_rms(result: CaseResult, measurement: str) -> Measure:
    fitted = result.outputs.residuals or {}
    if measurement not in fitted:
        raise InputError(unknown("fitted measurement", measurement, fitted))
    statistics = fitted[measurement]
    return Measure(np.nan if statistics.rms is None else statistics.rms, statistics.unit)
