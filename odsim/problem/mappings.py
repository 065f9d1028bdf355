"""The state at other times and in other forms, as quantities with partials."""

from dataclasses import dataclass, replace

import numpy as np

from odsim.dynamics import targeting
from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.environment.orbit import inertial_axes, rtn_axes
from odsim.errors import at, within
from odsim.measurements.measurement import Prediction
from odsim.parameters import STATE_UNITS
from odsim.scenario.case import Case
from odsim.scenario.schema import Mapping

_EPHEMERIS_COVARIANCES = 25
_RTN = dict(zip(["r", "t", "n", "vr", "vt", "vn"], STATE_UNITS.values(), strict=True))


@dataclass(frozen=True, eq=False)
class Mapped:
    """`units` is keyed by the quantities' full names."""

    owner: str
    units: dict[str, str]
    prediction: Prediction
    ephemeris_time: float | None = None  # set for the covariances of an exported ephemeris


def mapped_quantities(case: Case, arc: Arc, trajectory: Trajectory) -> list[Mapped]:
    found = []
    for name, mapping in case.settings.outputs.mappings.items():
        if case.applies(mapping.arcs, arc.name):
            with at("outputs", "mappings", name):
                whole = replace(arc, stop=case.arcs[arc.name].end)
                with within("time"):
                    time = float(whole.inside(arc.time(mapping.time)))
                found.append(_map(f"{arc.name}.{name}", mapping, whole, trajectory, time))
    if "oem" in case.settings.outputs.export:
        for time in np.linspace(arc.start, case.arcs[arc.name].end, _EPHEMERIS_COVARIANCES).tolist():
            mapped = _map(f"{arc.name}.{time}", Mapping.model_construct(), arc, trajectory, time)
            found.append(replace(mapped, ephemeris_time=time))
    return found


def _map(owner: str, mapping: Mapping, arc: Arc, trajectory: Trajectory, time: float) -> Mapped:
    times = np.array([time])
    with within("body"):
        body, path = arc.body(mapping.body or arc.center), arc.relative_path(mapping.body or arc.center)
    state = (trajectory.states(times) - path.with_rates(times))[0]
    if mapping.frame == "rtn":
        axes = rtn_axes(state)
    else:
        axes = inertial_axes(mapping.frame, arc.pole(body.name, time) if mapping.frame == "equator" else None)
    turn = np.kron(np.eye(2), axes.T)
    if mapping.type == "state":
        units, value, jacobian = _RTN if mapping.frame == "rtn" else STATE_UNITS, turn @ state, np.eye(6, 7)
    elif mapping.type == "elements":
        units, (value, jacobian) = (
            targeting.ELEMENTS,
            targeting.linearize(targeting.elements, turn @ state, body.gm),
        )
    else:
        units, (value, jacobian) = (
            targeting.B_PLANE,
            targeting.linearize(targeting.b_plane, turn @ state, body.gm),
        )
        value[2] += time
    times, by_state = np.repeat(times, len(value)), jacobian[:, :6] @ turn
    prediction = Prediction({"geometry": value}, [(times, by_state)])
    prediction.depends(f"{body.name}.gm", jacobian[:, 6])
    prediction.depends_on_path(path, times, -by_state)
    return Mapped(owner, {f"{owner}.{quantity}": unit for quantity, unit in units.items()}, prediction)
