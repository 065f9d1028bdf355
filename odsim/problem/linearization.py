"""One arc's equations at one point, for all the cases that fly the same trajectory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odsim.dynamics.quadrature import Terms
from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import Key
from odsim.estimation.process_noise import GaussMarkovBatches
from odsim.estimation.rows import Rows, prior_rows
from odsim.estimation.solution import ReducedArc, reduce_arc
from odsim.measurements.measurement import Prediction
from odsim.measurements.tracking import Tracking
from odsim.numerics.arrays import Array
from odsim.outputs import arc_outputs
from odsim.parameters import Parameter, state_names
from odsim.problem.mappings import Mapped, mapped_quantities
from odsim.problem.observations import Observations, Predicted, observe, pass_labels, predict, terms_of
from odsim.problem.priors import Block, Role, Roles, roles_of
from odsim.problem.propagation import ParameterValues, propagator_of
from odsim.problem.stochastic import Batches
from odsim.problem.weighting import Weighted, Whitened, whiten
from odsim.results.table import ResultTable
from odsim.scenario.case import ArcSpec, Case


@dataclass(frozen=True, eq=False)
class Request:
    """What to compute. Observations that are not given are scheduled, or else chosen from `data`."""

    point: ParameterValues = field(default_factory=ParameterValues)
    data: Sequence[Tracking] | None = None
    observations: Mapping[str, Mapping[str, Observations]] = field(
        default_factory=dict
    )  # by arc and measurement
    refines: bool = False  # edits and reweights by the residuals
    damping: float = 0.0  # Marquardt's λ, as a share of each parameter's own information
    with_outputs: bool = True
    keeps_observations: bool = False
    keeps_rows: bool = False


@dataclass(eq=False)
class ArcResult:
    """What is kept of one arc of one case."""

    reduced: ReducedArc
    local: dict[str, Role]
    priors: list[Rows]
    chain: GaussMarkovBatches | None
    cost: float
    counts: dict[
        str, tuple[int, int, int]
    ]  # by measurement: the points kept, shared between arcs, and claimed
    mapped: list[tuple[Mapped, Rows]]
    sheets: dict[str, ResultTable]
    metrics: dict[str, tuple[float, str]]
    observations: dict[str, Observations]
    whitened: list[Whitened]


@dataclass(frozen=True, eq=False)
class Linearized:
    result: ArcResult
    rest: Array  # the rows that bear on the shared parameters alone
    shared: dict[str, Role]
    declared: dict[str, Parameter]
    matched: set[Key]


def linearize(cases: Sequence[Case], spec: ArcSpec, request: Request) -> Iterator[Linearized]:
    with cases[0].document.locating():
        arc, trajectory = propagator_of(cases[0], spec).propagate(request.point)
        batches = Batches.of(trajectory)
    # Cases share each measurement that they set up alike, and one pass over the force partials.
    shared: dict[str, Predicted] = {}
    setups = []
    for case in cases:
        with case.document.locating():
            keys = {}
            for name in (
                name for name, each in case.measurements.items() if case.applies(each.arcs, spec.name)
            ):
                keys[name] = key = name + case.key(f"measurements.{name}", "noise", "tracking")
                if key not in shared:
                    given = request.observations.get(spec.name, {}).get(name)
                    observations = given or observe(
                        case, name, replace(arc, parameters=arc.parameters.copy()), trajectory, request.data
                    )
                    shared[key] = predict(case, name, arc, trajectory, observations)
            setups.append(
                _Setup(case, arc, trajectory, {name: shared[key] for name, key in keys.items()}, request)
            )
    wanted = [name for name in trajectory.parameters if any(name in setup.column for setup in setups)]
    terms = {id(terms): terms for setup in setups for terms in setup.all_terms()}
    sensitivity = trajectory.sensitivity(Terms.stacked(list(terms.values())), wanted)
    blocks = dict(
        zip(terms, np.split(sensitivity, np.cumsum([each.count for each in terms.values()])), strict=False)
    )
    for setup in setups:
        with setup.case.document.locating():
            yield setup.finish(wanted, blocks, batches)


class _Setup:
    """One case's parameters and predictions in one arc."""

    def __init__(
        self, case: Case, arc: Arc, trajectory: Trajectory, predicted: dict[str, Predicted], request: Request
    ) -> None:
        self.case, self.trajectory, self.predicted, self.request = case, trajectory, predicted, request
        self.arc = arc = replace(arc, parameters=arc.parameters.copy())
        if arc.name == next(iter(case.arcs)):
            # What no data see keeps its prior, and is still reported.
            for name, landmark in case.settings.landmarks.items():
                arc.landmark(name), arc.body(landmark.body)
        self.mapped = mapped_quantities(case, arc, trajectory) if request.with_outputs else []
        self.mapped_terms = [terms_of(trajectory, each.prediction) for each in self.mapped]
        self.declared = arc.parameters.declared
        for each in predicted.values():
            self.declared |= each.declared
        self.roles: Roles = roles_of(case)
        chosen = {key: role for key, parameter in self.declared.items() if (role := self.roles.of(parameter))}
        prefix = f"{arc.name}."
        local = [
            key
            for key, role in chosen.items()
            if role.parameter.name.startswith(prefix) and not role.is_considered
        ]
        local.sort(key=lambda key: key not in state_names(arc.name))
        self.local = {chosen[key].parameter.name: chosen[key] for key in local}
        shared = {key: role for key, role in chosen.items() if role.parameter.name not in self.local}
        self.shared = {role.parameter.name: role for role in shared.values()}
        self.names = [*self.local, *self.shared]
        self.column = {key: index for index, key in enumerate([*local, *shared])}

    def all_terms(self) -> list[Terms]:
        return [terms for each in self.predicted.values() for terms in each.terms] + self.mapped_terms

    def finish(
        self, wanted: list[str], sensitivities: dict[int, Array], batches: Batches | None
    ) -> Linearized:
        case, request, column = self.case, self.request, self.column
        copies = _runs([(index, column[name]) for index, name in enumerate(wanted) if name in column])
        state = [
            (index, column[name]) for index, name in enumerate(state_names(self.arc.name)) if name in column
        ]

        def design(prediction: Prediction, terms: Terms) -> Array:
            matrix, by_state = np.zeros((terms.count, len(column))), terms.summed(terms.by_reference)
            for source, target in copies:
                matrix[:, target] = sensitivities[id(terms)][:, source]
            for source_column, target_column in state:
                matrix[:, target_column] = by_state[:, source_column]
            for name in prediction.by_parameter.keys() & column.keys():
                matrix[:, column[name]] += prediction.partial(name)
            return matrix

        weighted, predictions = [], []
        passes = iter(
            pass_labels(
                self.arc.name, [s for each in self.predicted.values() for s in each.observations.plan.series]
            )
        )
        for name, each in self.predicted.items():
            seen, asks = each.observations, getattr(case.measurements[name], "weights", "") == "generalized"
            for series, noise, sigma, prediction, terms in zip(
                seen.plan.series, seen.noises, seen.sigmas, each.predictions, each.terms, strict=True
            ):
                residual = np.zeros(len(series)) if series.value is None else series.value - prediction.value
                rows = Rows(self.names, design(prediction, terms), residual)
                weighted.append(
                    Weighted(
                        series,
                        rows,
                        terms,
                        next(passes),
                        sigma,
                        noise,
                        asks and noise is not None,
                        np.ones(len(series), bool),
                    )
                )
                weighted[-1].weigh(case.settings.fit if request.refines else None)
                predictions.append(prediction)
        whitened = whiten(weighted, batches)
        blocks, local = self.roles.blocks(self.local)
        priors = [rows for block in blocks for rows in prior_equations(block, local, request.point)]
        parts, chain = [each.rows for each in whitened] + priors, batches.chain if batches else None
        cost = sum(float(part.residual @ part.residual) for part in parts) + (
            float((chain.prior()[1] ** 2).sum()) if chain else 0
        )
        reduced, rest = reduce_arc(parts, list(self.local), list(self.shared), chain, request.damping)
        mapped = [
            (
                replace(each, prediction=Prediction(each.prediction.terms)),
                Rows(
                    self.names,
                    design(each.prediction, terms),
                    np.zeros(terms.count),
                    batches.terms(terms) if batches else None,
                ),
            )
            for each, terms in zip(self.mapped, self.mapped_terms, strict=True)
        ]
        observed = {name: each.observations for name, each in self.predicted.items()}
        sheets, metrics = arc_outputs.gather(
            case, self.arc, self.trajectory, observed, weighted, predictions, batches, request.with_outputs
        )
        counts = {
            name: (sum(map(len, each.plan.series)), each.plan.shared, each.plan.claimed)
            for name, each in observed.items()
        }
        result = ArcResult(
            reduced, local, priors, chain, cost, counts, mapped, sheets, metrics,
            observed if request.keeps_observations else {}, whitened if request.keeps_rows else [],
        )  # fmt: skip
        return Linearized(result, rest, self.shared, self.declared, self.roles.matched)


def prior_equations(block: Block, roles: Mapping[str, Role], point: ParameterValues) -> Iterator[Rows]:
    """A prior's rows. Many independent sigmas come in slices, so that none is a large matrix."""
    nominal = [roles[name].parameter.value for name in block.names]
    offset = np.array(
        [value - point.values.get(name, value) for name, value in zip(block.names, nominal, strict=True)]
    )
    if block.root.ndim == 2:
        yield prior_rows(block.names, block.root, offset)
        return
    for own in (slice(first, first + 256) for first in range(0, len(offset), 256)):
        yield Rows(block.names[own], np.diag(1 / block.root[own]), offset[own] / block.root[own])


def _runs(pairs: list[tuple[int, int]]) -> list[tuple[slice, slice]]:
    """Pairs of columns as pairs of slices, which numpy copies much faster."""
    runs: list[tuple[slice, slice]] = []
    for source, target in pairs:
        if runs and (runs[-1][0].stop, runs[-1][1].stop) == (source, target):
            runs[-1] = slice(runs[-1][0].start, source + 1), slice(runs[-1][1].start, target + 1)
        else:
            runs.append((slice(source, source + 1), slice(target, target + 1)))
    return runs
