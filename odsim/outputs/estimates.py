"""Each quantity's estimate, and the blocks of covariance that a result keeps."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from odsim.estimation.solution import Errors
from odsim.notes import note
from odsim.problem.mappings import MappedEquations
from odsim.problem.solution import CaseSolution, NamedErrors
from odsim.results.estimates import Estimate
from odsim.results.records import Covariance

LARGEST_DENSE = 4000  # parameters whose whole covariance is kept as one matrix
LARGEST_JOINT = 1000  # quantities of every kind, likewise
_MOST_JOINT_FOCUS = 60


def estimates_of(solution: CaseSolution) -> tuple[dict[str, Estimate], list[Covariance]]:
    """The covariances are those of the parameters, and then one for each mapping."""
    estimates: list[Estimate] = []
    covariances = []
    for names, errors in _parameter_errors(solution):
        covariance = Covariance(names, solution.covariance(errors))
        covariances.append(covariance)
        estimates += _estimated(solution, covariance, errors)
    estimates += [_considered(solution, name) for name in solution.consider]
    for mapping, (names, errors) in zip(solution.mappings, _of_mappings(solution), strict=True):
        covariance = Covariance(names, solution.covariance(errors))
        covariances.append(covariance)
        estimates += _mapped(mapping, covariance, errors)
    by_name = {estimate.name: estimate for estimate in estimates}
    for name, derived in solution.derived.items():
        by_name[name] = _derived(name, by_name[derived.source], derived.factor, derived.offset)
    return by_name, covariances


def _parameter_errors(solution: CaseSolution) -> Iterator[NamedErrors]:
    srif = solution.srif
    if len(srif.names) <= LARGEST_DENSE:
        yield NamedErrors(srif.names, srif.errors(srif.names))
        return
    note(
        f"With over {LARGEST_DENSE} parameters, the covariance is kept "
        "for the global ones and for each arc's own."
    )
    yield from _of_arcs(solution, srif.arcs)
    yield NamedErrors(srif.shared, srif.shared_errors())


def _sigmas(covariance: Covariance, errors: Errors) -> tuple[list[float], list[float]]:
    """With the consider parameters, and without."""
    return np.sqrt(np.diag(covariance.matrix)).tolist(), np.sqrt(errors.variances()).tolist()


def _estimated(solution: CaseSolution, covariance: Covariance, errors: Errors) -> Iterator[Estimate]:
    for name, sigma, formal in zip(covariance.names, *_sigmas(covariance, errors), strict=True):
        prior = solution.priors[name]
        yield Estimate(
            name=name,
            kind="estimated",
            unit=prior.parameter.unit,
            value=solution.value(name),
            sigma=sigma,
            sigma_formal=formal,
            value_apriori=prior.parameter.nominal,
            sigma_apriori=prior.sigma,
        )


def _considered(solution: CaseSolution, name: str) -> Estimate:
    prior = solution.priors[name]
    assert prior.sigma is not None
    return Estimate(
        name=name,
        kind="considered",
        unit=prior.parameter.unit,
        value=solution.value(name),
        sigma=prior.sigma,
        value_apriori=prior.parameter.nominal,
        sigma_apriori=prior.sigma,
    )


def _mapped(mapping: MappedEquations, covariance: Covariance, errors: Errors) -> Iterator[Estimate]:
    state = mapping.state
    sigmas, formal_sigmas = _sigmas(covariance, errors)
    for index, unit in enumerate(state.units.values()):
        yield Estimate(
            name=covariance.names[index],
            kind="mapped",
            unit=unit,
            value=float(state.values[index]),
            sigma=sigmas[index],
            sigma_formal=formal_sigmas[index],
        )


def _derived(name: str, source: Estimate, factor: float, offset: float) -> Estimate:
    return Estimate(
        name=name,
        kind="derived",
        unit=source.unit,
        value=factor * source.value + offset,
        sigma=abs(factor) * source.sigma,
        sigma_formal=_scaled(source.sigma_formal, factor),
        sigma_apriori=_scaled(source.sigma_apriori, factor),
    )


def _scaled(sigma: float | None, factor: float) -> float | None:
    return None if sigma is None else abs(factor) * sigma


def with_true_sigmas(
    solution: CaseSolution, estimates: dict[str, Estimate], true_covariances: Iterable[Covariance]
) -> dict[str, Estimate]:
    sigmas: dict[str, float] = {}
    for covariance in true_covariances:
        sigmas.update(zip(covariance.names, np.sqrt(np.diag(covariance.matrix)).tolist(), strict=True))
    for name, derived in solution.derived.items():
        if derived.source in sigmas:
            sigmas[name] = abs(derived.factor) * sigmas[derived.source]
    return estimates | {name: replace(estimates[name], sigma_true=sigma) for name, sigma in sigmas.items()}


def joint_covariances(solution: CaseSolution, focus: Iterable[str]) -> Iterator[Covariance]:
    """Those of the mapped and derived quantities together with the parameters.

    A large study keeps only each arc's quantities together with the global ones that are in focus.
    """
    derived = solution.derived_from_estimated
    if not derived and not solution.mapped:
        return
    direct = [*solution.srif.names, *derived]
    if len(direct) + len(solution.mapped) <= LARGEST_JOINT:
        yield _joint(solution, [_direct(solution, direct), *_of_mappings(solution)])
        return
    in_focus = [name for name in focus if name in solution.estimated or name in derived]
    shared = _direct(solution, in_focus[:_MOST_JOINT_FOCUS])
    if derived:
        others = [name for name in derived if name not in shared.names]
        yield _joint(solution, [shared, _direct(solution, others)])
    counts = Counter(mapping.state.arc for mapping in solution.mappings)
    of_mappings = _of_mappings(solution)
    for count, local in zip(counts.values(), _of_arcs(solution, counts), strict=True):
        yield _joint(solution, [local, shared, *islice(of_mappings, count)])


def _direct(solution: CaseSolution, names: list[str]) -> NamedErrors:
    return NamedErrors(names, solution.direct_errors(names))


def _of_arcs(solution: CaseSolution, arcs: Iterable[str]) -> Iterator[NamedErrors]:
    """Of each arc's own parameters. Asked for together, they share their passes over the global factor."""
    all_local = [solution.srif.arcs[arc].local for arc in arcs]
    return map(NamedErrors, all_local, solution.srif.errors_of([(names, None, None) for names in all_local]))


def _of_mappings(solution: CaseSolution) -> Iterator[NamedErrors]:
    all_names = [mapping.state.names for mapping in solution.mappings]
    if len(solution.mapped) <= LARGEST_JOINT:
        return map(NamedErrors, all_names, solution.all_mapping_errors)
    return map(NamedErrors, all_names, solution.errors_of_mappings(solution.mappings))


def _joint(solution: CaseSolution, parts: Sequence[NamedErrors]) -> Covariance:
    names = [name for part in parts for name in part.names]
    return Covariance(names, solution.covariance(*(part.errors for part in parts)))
