"""Plots of where the spacecraft goes, and of the forces on it."""

import numpy as np
from matplotlib.figure import Figure

from odsim.numerics.arrays import Array
from odsim.report.plots.style import Axes, canvas, legend, positive, time_axis, time_unit
from odsim.results.case import CaseResult
from odsim.results.table import ResultTable

_MOST_ARCS = 16
_SOLAR_RADIUS = 695_700.0  # km


def geometry(case: CaseResult, table: ResultTable) -> Figure:
    figure, (plane, altitude, ground) = canvas(1, 3, 3.0, width_ratios=[1, 1, 1.5])
    arcs = list(table.groups("arc").values())[:_MOST_ARCS]
    _draw_orbit_planes(plane, arcs)
    _draw_altitudes(altitude, arcs)
    _draw_ground_tracks(ground, arcs)
    return figure


def _positions(arc: ResultTable) -> Array:
    return np.column_stack([arc["x"], arc["y"], arc["z"]])


def _lowest(arc: ResultTable) -> int:
    return int(np.argmin(arc["altitude"]))


def _body_radius(arc: ResultTable) -> float:
    lowest = _lowest(arc)
    return np.linalg.norm(_positions(arc)[lowest]) - arc["altitude"][lowest]


def _is_near_body(arc: ResultTable) -> Array:
    """The far parts of a flyby would shrink the body to a dot."""
    return arc["altitude"] < max(8 * _body_radius(arc), 4 * arc["altitude"].min())


def _draw_orbit_planes(axes: Axes, arcs: list[ResultTable]) -> None:
    """Each arc in the plane of its orbit at its lowest point, with that point to the right."""
    for arc in arcs:
        positions = _positions(arc)
        lowest = _lowest(arc)
        radial = positions[lowest] / np.linalg.norm(positions[lowest])
        motion = np.gradient(positions, axis=0)[lowest]
        transverse = motion - (motion @ radial) * radial
        if transverse.any():
            transverse /= np.linalg.norm(transverse)
        is_near = _is_near_body(arc)
        x = np.where(is_near, positions @ radial, np.nan)
        y = np.where(is_near, positions @ transverse, np.nan)
        axes.plot(x, y, lw=0.8)

    radius = _body_radius(arcs[-1])
    angles = np.linspace(0, 2 * np.pi, 90)
    axes.fill(radius * np.cos(angles), radius * np.sin(angles), color="0.8")
    title = f"Orbit plane at {arcs[0]['center'][0]}"
    axes.set(aspect="equal", adjustable="datalim", xlabel="km", ylabel="km", title=title)


def _draw_altitudes(axes: Axes, arcs: list[ResultTable]) -> None:
    """Several arcs are laid over each other at their lowest points."""
    unit = time_unit(arcs[0]["time"])
    are_overlaid = len(arcs) > 1
    for arc in arcs:
        origin = arc["time"][_lowest(arc)] if are_overlaid else 0.0
        axes.semilogy((arc["time"] - origin) / unit.seconds, arc["altitude"], lw=0.8)
    origin_name = "the lowest point" if are_overlaid else "the epoch"
    axes.set(xlabel=f"{unit.name} from {origin_name}", ylabel="km", title="Altitude")


def _draw_ground_tracks(axes: Axes, arcs: list[ResultTable]) -> None:
    for arc in arcs:
        latitude = np.degrees(arc["latitude"])
        longitude = np.degrees(arc["longitude"])
        track = np.where(_is_near_body(arc), longitude, np.nan)
        # The line breaks where it leaves one edge of the map for the other.
        after_jumps = np.flatnonzero(np.abs(np.diff(track)) > 90) + 1
        track[after_jumps] = np.nan
        (line,) = axes.plot(track, latitude, lw=0.8, label=arc["arc"][0])
        lowest = _lowest(arc)
        axes.plot(longitude[lowest], latitude[lowest], "o", ms=4, color=line.get_color())
    axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 90), yticks=range(-90, 91, 45))
    axes.set(xlabel="east longitude (deg)", ylabel="latitude (deg)", title="Ground track and lowest point")
    if len(arcs) > 1:
        legend(axes)


def conjunction(case: CaseResult, table: ResultTable) -> Figure:
    figure, (axes,) = canvas(height=2.8)
    seconds = time_axis(axes, case, table["time"])
    axes.semilogy(table["time"] / seconds, table["impact_parameter"] / _SOLAR_RADIUS)
    axes.set(ylabel="solar radii", title="Distance of the line of sight from the Sun")
    return figure


def forces(case: CaseResult, table: ResultTable) -> Figure:
    """Those of the first arc: over all of it, and close to the time of the strongest."""
    arc = table.first_group("arc")
    acting = set(arc["force"][arc["acceleration"] > 0])
    time_of_strongest = arc["time"][np.argmax(arc["acceleration"])]
    is_close = np.abs(arc["time"] - time_of_strongest) < np.ptp(arc["time"]) / 80

    figure, (whole, close) = canvas(1, 2, 3.8, sharey=True)
    _draw_forces(whole, case, arc, acting)
    _draw_forces(close, case, arc.where(is_close), acting)
    strongest = arc["acceleration"].max()
    weakest_shown = max(strongest * 1e-13, 1e-17)
    whole.set(ylabel="acceleration (km/s²)", title="Forces", ylim=(weakest_shown, 5 * strongest))
    close.set_title("About the strongest")
    legend(close)
    return figure


def _draw_forces(axes: Axes, case: CaseResult, table: ResultTable, acting: set[str]) -> None:
    seconds = time_axis(axes, case, table["time"])
    for name, rows in table.groups("force").items():
        if name in acting:
            axes.semilogy(rows["time"] / seconds, positive(rows["acceleration"]), label=name)
