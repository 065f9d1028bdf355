"""The quantities that matter to a study, which get its history, budget and influence."""

from collections.abc import Collection

from odsim.errors import InputError, unknown
from odsim.parameters import matches
from odsim.problem.case_reduction import CaseReduction
from odsim.problem.derived import derived_quantities
from odsim.problem.solution import CaseSolution
from odsim.scenario.case import Case

_DEFAULT_COUNT = 60
_MANY_ARCS = 4


def focus_of(solution: CaseSolution) -> list[str]:
    direct = [*solution.srif.names, *solution.mapped]
    chosen = _chosen(solution.case, [*direct, *solution.derived_from_estimated])
    if chosen:
        return chosen
    if len(solution.arcs) >= _MANY_ARCS:
        # The global parameters are what such a study is about.
        direct.sort(key=lambda name: name not in solution.estimated)
    return direct[:_DEFAULT_COUNT]


def check_focus(case: Case, reduction: CaseReduction) -> None:
    """Refuse what `focus_of` would, without a solution."""
    estimated = {name: prior for name, prior in reduction.shared.items() if not prior.is_considered}
    names = [*estimated, *derived_quantities(case, estimated)]
    for arc in reduction.arcs.values():
        names += arc.priors
        names += [name for each in arc.mappings for name in each.state.names]
    _chosen(case, names)


def _chosen(case: Case, names: Collection[str]) -> list[str]:
    chosen: list[str] = []
    for index, pattern in enumerate(case.settings.outputs.focus):
        found = [name for name in names if matches(name, [pattern])]
        # A case that leaves out some measurements may lack their parameters.
        if not found and case.use is None:
            raise InputError(
                unknown("estimated or mapped quantity", pattern, names), key=("outputs", "focus", index)
            )
        chosen += found
    return list(dict.fromkeys(chosen))
