"""The spacecraft's attitude, tabulated along its nominal trajectory as a commanded one would be."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from odsim.environment.arc import Arc
from odsim.environment.orbit import ECLIPTIC_TO_ICRF
from odsim.environment.sources import require_increasing
from odsim.environment.spacecraft import AttitudeSettings, Pointing
from odsim.errors import InputError, within
from odsim.numerics.arrays import Array, direction, dot
from odsim.numerics.chebyshev import ChebyshevTable, edges_within

Matrices = Callable[[Array], Array]
_TOLERANCE = 1e-10  # rad


def tabulate_attitude(
    settings: AttitudeSettings, arc: Arc, states: Callable[[Array], Array]
) -> ChebyshevTable:
    """Rotations from body to ICRF axes, row by row. `states` gives the spacecraft about the arc's centre."""
    spans: list[tuple[float, float, str]] = []
    for name, timed in settings.intervals.items():
        with within("intervals", name):
            start, stop = arc.inside(np.array([arc.time(timed.start), arc.time(timed.stop)]))
            if stop <= start or any(start < end and begin < stop for begin, end, _ in spans):
                raise InputError("the interval is empty, or overlaps another")
            spans.append((start, stop, name))
    turns = sorted(
        ((arc.time(turn.start), turn) for turn in settings.turns.values()), key=lambda pair: pair[0]
    )
    turn_ends = np.array([[start, start + turn.duration] for start, turn in turns]).ravel()

    def tabulate(pointing: Pointing, start: float, stop: float) -> ChebyshevTable:
        base, corners = _pointing(pointing, arc, states, start, stop)

        def matrices(times: Array) -> Array:
            result = base(times)
            for begin, turn in turns:
                progress = (1 - np.cos(np.pi * np.clip((times - begin) / turn.duration, 0, 1))) / 2
                result = result @ _about(_unit_axis(turn.axis), turn.angle * progress)
            return result

        return ChebyshevTable.fit(matrices, edges_within(start, stop, corners, turn_ends), _TOLERANCE, 0.5)

    pieces = []
    for start, stop in pairwise(edges_within(arc.start, arc.stop, np.array([s[:2] for s in spans]).ravel())):
        name = next((name for begin, end, name in spans if begin <= start < end), "")
        with within(*(("intervals", name) if name else ())):
            pieces.append(tabulate(settings.intervals[name] if name else settings, start, stop))
    edges = np.concatenate([piece.edges[:-1] for piece in pieces] + [[arc.stop]])
    return ChebyshevTable(edges, np.concatenate([piece.coefficients for piece in pieces]))


def _pointing(
    pointing: Pointing, arc: Arc, states: Callable[[Array], Array], start: float, stop: float
) -> tuple[Matrices, Array]:
    """The rotations as a function of time, and the times at which it is not smooth."""
    from scipy.spatial.transform import Rotation, RotationSpline

    if pointing.type == "inertial":
        matrix = Rotation.from_quat(np.roll(pointing.quaternion, -1)).as_matrix()
        return lambda times: np.tile(matrix, (len(times), 1, 1)), np.empty(0)
    if pointing.type == "ck":
        with within("frame"):
            table = arc.world.kernels.orientation(str(pointing.frame), arc.epoch, start, stop)
        return lambda times: table(times).reshape(-1, 3, 3), table.edges
    if pointing.type == "table":
        with within("table"):
            knots, quaternions = _quaternions(pointing, arc, start, stop)
        spline = RotationSpline(knots, Rotation.from_quat(np.roll(quaternions, -1, axis=1)))
        return lambda times: spline(times).as_matrix(), knots
    target = arc.relative_path(arc.center if pointing.type == "nadir" else pointing.type)

    def matrices(times: Array) -> Array:
        state = states(times)
        first = direction(target(times) - state[:, :3]) * (-1 if pointing.axis[0] == "-" else 1)
        hint = np.cross(state[:, :3], state[:, 3:]) if pointing.type == "nadir" else ECLIPTIC_TO_ICRF[:, 2]
        across = hint - dot(hint, first)[:, None] * first
        if not dot(across, across).all():
            raise InputError(
                "the roll is undefined: the motion is radial, or the target is at the ecliptic pole"
            )
        second = direction(across)
        axes = np.stack([first, second, np.cross(first, second)], axis=-1)
        return np.roll(axes, "xyz".index(pointing.axis[-1]), axis=-1)

    return matrices, np.empty(0)


def _quaternions(pointing: Pointing, arc: Arc, start: float, stop: float) -> tuple[Array, Array]:
    table = arc.world.files.table(pointing.table or "", ["time", "q0", "q1", "q2", "q3"])
    times = arc.table_times(table)
    require_increasing(table, times, "time")
    quaternions = np.column_stack([table.numbers(f"q{index}", "") for index in range(4)])
    for row in np.flatnonzero(np.abs(dot(quaternions, quaternions) - 1) > 1e-3)[:1]:
        raise table.error(int(row), "the quaternion must have unit length")
    if times[0] > start + 1e-6 or times[-1] < stop - 1e-6:
        raise table.error(
            0 if times[0] > start + 1e-6 else len(times) - 1,
            f"the table is too short: it covers {arc.epoch + times[0]} to {arc.epoch + times[-1]}, "
            f"and {arc.epoch + start} to {arc.epoch + stop} is needed",
        )
    return times, quaternions


def _unit_axis(axis: str) -> Array:
    return np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1)


def _about(axis: Array, angles: Array) -> Array:
    """Rodrigues' formula."""
    cross = np.cross(np.eye(3), axis)
    return (
        np.eye(3)
        + np.sin(angles)[:, None, None] * cross
        + (1 - np.cos(angles))[:, None, None] * (cross @ cross)
    )
