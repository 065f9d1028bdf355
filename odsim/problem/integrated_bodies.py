"""Bodies that are integrated from a state, beside the spacecraft."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from odsim.dynamics.force import Force, ForceSettings
from odsim.dynamics.forces.gravity import GravitySettings
from odsim.dynamics.trajectory import propagate
from odsim.environment.arc import Arc
from odsim.environment.bodies import OrbitSettings
from odsim.environment.ephemeris import Ephemeris
from odsim.errors import InputError, at
from odsim.numerics.chebyshev import ChebyshevTable
from odsim.parameters import STATE_UNITS, Parameters, state_names
from odsim.problem.priors import roles_of
from odsim.scenario.case import ArcSpec, Case


def with_moons(case: Case, arc: Arc, forces: Mapping[str, ForceSettings]) -> Arc:
    """`arc`, with the paths of the bodies that have an `orbit`. They are integrated once for all the arcs,
    unless they depend on a parameter that each arc has its own copy of."""
    if not any(body.orbit for body in case.settings.bodies.values()):
        return arc
    pulls = {name: force for name, force in forces.items() if isinstance(force, GravitySettings)}
    values = arc.parameters.values
    for specs in (list(case.arcs.values()), [case.arcs[arc.name]]):
        moved = tuple(
            item for item in values.items() if len(specs) == 1 or item[0].partition(".")[0] not in case.arcs
        )
        key = ("moons", specs[0].name, len(specs), arc.center, tuple(pulls), moved)
        whole = case.world.cached(key, partial(_integrate_all, case, arc, specs, list(pulls.values())))
        if len(specs) == 1 or not any(parameter.scope for parameter in whole.parameters.declared.values()):
            break
    arc.parameters.declared |= whole.parameters.declared
    arc.orbits = {
        name: (center, path.shifted(whole.epoch - arc.epoch)) for name, (center, path) in whole.orbits.items()
    }
    return arc


def _integrate_all(case: Case, arc: Arc, specs: Sequence[ArcSpec], pulls: Sequence[GravitySettings]) -> Arc:
    """Each body feels those before it, and the arc's centre comes last."""
    orbits = {name: body.orbit for name, body in case.settings.bodies.items() if body.orbit}
    names, epoch = sorted(orbits, key=lambda name: name == arc.center), specs[0].epoch
    times = {name: (orbit.epoch or epoch) - epoch for name, orbit in orbits.items()}
    spans = [(spec.epoch - epoch) + time for spec in specs for time in (spec.start, spec.end, 0.0, 1.0)]
    given = arc.parameters
    whole = replace(
        arc, epoch=epoch, parameters=Parameters(given.values, specs[0].name, given.per_arc), orbits={}
    )
    for index, name in enumerate(names):
        needed = [*spans, *(times[later] for later in names[index:])]
        with at("bodies", name, "orbit"):
            center = orbits[name].center or arc.world.body(name).planet
            if center is None or center in names[index:]:
                raise InputError(
                    ("give the 'center' that it orbits, and list that body first"), key=("center",)
                )
            if orbits[name].epoch is None and arc.shares_dates:
                raise InputError("with several arcs, an orbit needs its 'epoch'")
            about = replace(
                whole,
                start=min(needed),
                stop=max(needed),
                center=center,
                subject=name,
                orbits=dict(whole.orbits),
            )
            known = [pull for pull in pulls if pull.body not in names[index:]]
            whole.orbits[name] = center, _integrate(case, about, orbits[name], times[name], known)
    return whole


def _integrate(
    case: Case, arc: Arc, given: OrbitSettings, time: float, pulls: Sequence[GravitySettings]
) -> Ephemeris:
    """The path of the arc's subject, with its partials by what is estimated or considered."""
    body, center = str(arc.subject), arc.center
    acting = {center: GravitySettings.model_construct(body=center, degree=0)}
    acting |= {
        pull.body: pull if pull.body == center else pull.model_copy(update={"degree": 0}) for pull in pulls
    }
    forces: dict[str, Force] = {name: force.build(name, arc) for name, force in acting.items()}
    nominal = arc.state(given, center, arc.world.body(center).gm + arc.world.body(body).gm, time)
    own = state_names(body)
    state = np.array(
        [arc.parameters.declare(*each) for each in zip(own, STATE_UNITS.values(), nominal, strict=True)]
    )
    trajectory = propagate(arc, forces, time, state, case.settings.integration_tolerance)
    path = Ephemeris.of(trajectory.position)
    wanted = [
        name for name in [*own, *trajectory.parameters] if roles_of(case).of(arc.parameters.declared[name])
    ]
    if not wanted:
        return path
    others = [name for name in wanted if name not in own]
    table = ChebyshevTable.sample(
        lambda times: trajectory.jacobian(times, others)[:, :3], trajectory.position.edges, 18
    )
    series = table.coefficients.reshape(-1, 18, 3, 6 + len(others))
    columns = {name: series[..., index] for index, name in enumerate(own + others) if name in wanted}
    return Ephemeris(
        path.terms,
        {name: Ephemeris.of(ChebyshevTable(table.edges, column)) for name, column in columns.items()},
    )
