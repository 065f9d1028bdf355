"""Builds an arc's surroundings and forces, and flies it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from odsim.dynamics.force import ForceSettings
from odsim.dynamics.forces.gravity import GravitySettings
from odsim.dynamics.trajectory import Trajectory, propagate
from odsim.environment.arc import Arc
from odsim.environment.attitude import tabulate_attitude
from odsim.environment.ephemeris import Ephemeris
from odsim.environment.orbit import State
from odsim.errors import InputError, at, within
from odsim.numerics.arrays import Array
from odsim.numerics.chebyshev import ChebyshevTable
from odsim.parameters import STATE_UNITS, Parameters, state_names
from odsim.problem.integrated_bodies import with_moons
from odsim.scenario.case import ArcSpec, Case

# The centres that CCSDS files name, but that are not bodies of a scenario.
_BARYCENTERS = {
    "solar_system_barycenter": 0,
    "mercury_barycenter": 1,
    "venus_barycenter": 2,
    "earth-moon_barycenter": 3,
}


@dataclass(frozen=True, eq=False)
class ParameterValues:
    """The parameters that differ from their nominal values, and the batches by arc and by force."""

    values: Mapping[str, float] = field(default_factory=dict)
    batches: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)


class Propagator:
    """One arc of one case."""

    def __init__(self, case: Case, spec: ArcSpec) -> None:
        self.case, self.spec = case, spec
        self.settings = case.settings.arcs[spec.entry]
        self.forces = {
            name: force for name, force in case.settings.forces.items() if case.applies(force.arcs, spec.name)
        }
        _refuse_double_gravity(self.forces)
        with at("arcs", spec.entry, "center"):
            case.world.body(self.settings.center)
        prior = case.settings.estimate.state
        with at("estimate", "state", "at"):
            arc = self._arc(ParameterValues(), spec.start, spec.stop)
            self.reference_time = float(
                arc.inside(
                    arc.time(prior.at)
                    if prior and "at" in prior.model_fields_set
                    else np.clip(0, spec.start, spec.stop)
                )
            )
        if prior and "at" not in prior.model_fields_set and self.reference_time:
            raise InputError(
                "the epoch is outside the arc, so say when the state is estimated, with 'at'",
                key=("estimate", "state"),
            )

    def propagate(self, point: ParameterValues) -> tuple[Arc, Trajectory]:
        """The arc as measurements see it, and the trajectory, with the parameters at `point`."""
        arc = self._with_orbits(self._arc(point, self.spec.start, self.spec.end))
        names = zip(state_names(arc.name), STATE_UNITS.values(), self.nominal_state, strict=True)
        state = np.array([arc.parameters.declare(*declared) for declared in names])
        return replace(arc, stop=self.spec.stop), self._propagate(
            arc, self.forces, self.reference_time, state
        )

    @cached_property
    def nominal_state(self) -> Array:
        """The state at the anchor."""
        if self.reference_time == 0 and self.settings.follow is None:
            return self.epoch_state
        arc = self._nominal_arc(min(0.0, self.spec.start), max(0.0, self.spec.end))
        if self.settings.follow is not None:
            return self._followed(arc).with_rates(np.array([self.reference_time]))[0]
        span = (
            min(0.0, self.reference_time),
            max(0.0, self.reference_time) + 1e-3 * (self.reference_time < max(0.0, self.spec.end)),
        )
        state = self._propagate(arc, self.forces, 0.0, self.epoch_state, span).states(
            np.array([self.reference_time])
        )
        for force in arc.forces.values():
            if force.impulse_time == self.reference_time:
                state = force.before_impulse(state)
        return state[0]

    def last_state(self) -> Array:
        return self.propagate(ParameterValues())[1].states(np.array([self.spec.stop]))[0]

    @cached_property
    def epoch_state(self) -> Array:
        if self.spec.state is not None:
            return self.spec.state
        given, arc = self.settings.state, self._nominal_arc(0.0, 1.0)
        with at("arcs", self.spec.entry, "state" if given else "elements"):
            if given is None or given.file is None:
                state = given or State.model_construct(elements=self.settings.elements)
                return arc.state(state, arc.center, arc.world.body(arc.center).gm)
            from odsim.formats.initial_state import read_state

            with within("file"):
                found, center = read_state(self.case.files.find(given.file), arc.epoch)
                origin = (
                    arc.naif_path(_BARYCENTERS[center]) - arc.path(arc.center)
                    if center in _BARYCENTERS and center != arc.center
                    else arc.relative_path(center)
                )
                return found + origin.with_rates(np.zeros(1))[0]

    @cached_property
    def _attitude(self) -> ChebyshevTable:
        """Along the nominal trajectory, flown with only the forces that need no attitude."""
        arc = self._nominal_arc(min(0.0, self.spec.start), max(0.0, self.spec.end))
        first: list[Trajectory] = []

        def states(times: Array) -> Array:
            if not first:
                forces = {name: force for name, force in self.forces.items() if not force.needs_attitude()}
                start = (
                    self._followed(arc).with_rates(np.zeros(1))[0]
                    if self.settings.follow is not None
                    else self.epoch_state
                )
                first.append(self._propagate(arc, forces, 0.0, start))
            return first[0].states(times)

        assert arc.world.spacecraft.attitude is not None
        with at("spacecraft", "attitude"):
            return tabulate_attitude(arc.world.spacecraft.attitude, arc, states)

    def _arc(self, point: ParameterValues, start: float, stop: float) -> Arc:
        estimate, spec = self.case.settings.estimate, self.spec
        parameters = Parameters(point.values, spec.name, estimate.per_arc, estimate.per_pass)
        arc = Arc(spec.name, spec.epoch, start, stop, self.settings.center, self.case.world, parameters)
        arc.is_continued = spec.name in self.case.continued
        arc.attitude_source = (lambda: self._attitude) if arc.world.spacecraft.attitude else None
        arc.batches, arc.shares_dates = dict(point.batches.get(spec.name, {})), len(self.case.arcs) > 1
        return arc

    def _nominal_arc(self, start: float, stop: float) -> Arc:
        arc = replace(self._arc(ParameterValues(), start, stop), ends=(self.spec.start, self.spec.end))
        return self._with_orbits(arc)

    def _followed(self, arc: Arc) -> Ephemeris:
        with at("arcs", self.spec.entry, "follow"):
            return arc.naif_path(self.settings.follow or 0) - arc.path(arc.center)

    def _propagate(
        self,
        arc: Arc,
        forces: Mapping[str, ForceSettings],
        reference_time: float,
        state: Array,
        span: tuple[float, float] | None = None,
    ) -> Trajectory:
        arc.forces = {}
        for name, force in forces.items():
            with at("forces", name):
                arc.forces[name] = force.build(name, arc)
        bodies = [force.body for force in forces.values() if isinstance(force, GravitySettings)]
        follow = None if self.settings.follow is None else self._followed(arc)
        with at("arcs", self.spec.entry):
            flown = arc if span is None else replace(arc, start=span[0], stop=span[1])
            return propagate(
                flown,
                arc.forces,
                reference_time,
                state,
                self.case.settings.integration_tolerance,
                follow,
                bodies,
            )

    def _with_orbits(self, arc: Arc) -> Arc:
        return with_moons(self.case, arc, self.forces)


def _refuse_double_gravity(forces: Mapping[str, ForceSettings]) -> None:
    first: dict[str, str] = {}
    for name, force in forces.items():
        if isinstance(force, GravitySettings) and first.setdefault(force.body, name) != name:
            with at("forces", name, "body"):
                raise InputError(
                    f"the force '{first[force.body]}' is already the gravity of {force.body}, "
                    "point mass included, so this would count it twice"
                )


def propagator_of(case: Case, spec: ArcSpec) -> Propagator:
    """The same one each time, so that a fit works out the nominal state and the attitude once."""
    return case.remembered(("flight", spec.name), lambda: Propagator(case, spec))


def arc_specs(case: Case) -> Iterator[ArcSpec]:
    """The arcs with their states. One that continues another is flown to as it is asked for."""
    previous = None
    for spec in case.arcs.values():
        if (
            spec.follows is not None
            and previous is not None
            and case.settings.arcs[spec.entry].follow is None
        ):
            spec = replace(
                spec, state=case.remembered(("start", spec.name), propagator_of(case, previous).last_state)
            )
        yield (previous := spec)
