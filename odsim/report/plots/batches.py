"""Plots of stochastic accelerations. A batch's estimate and sigma are in units of its a priori sigma."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from odsim.numerics.arrays import Array
from odsim.report.plots.style import COLOURS, Axes, canvas, legend, time_axis
from odsim.results.case import CaseResult
from odsim.results.table import ResultTable

_MOST_ROWS = 3
_AXIS_COLOURS = {"x": COLOURS[0], "y": COLOURS[1], "z": COLOURS[2]}


def batches(case: CaseResult, table: ResultTable) -> Figure:
    """A row for each force in each arc: accelerations on the left, and what the data say on the right."""
    groups = list(table.groups("arc", "force").values())[:_MOST_ROWS]
    figure, panels = canvas(len(groups), 2, 0.5 + 2.6 * len(groups))
    grid = np.reshape(panels, (len(groups), 2))
    for rows, (left, right) in zip(groups, grid, strict=True):
        _draw_accelerations(left, case, rows)
        _draw_solution(right, case, rows)
    return figure


def _edges(rows: ResultTable) -> Array:
    return np.append(rows["time"], rows["stop"][-1])


def _draw_accelerations(axes: Axes, case: CaseResult, rows: ResultTable) -> None:
    force = str(rows["force"][0])
    is_fit = case.outputs.fit is not None
    edges = _edges(rows)
    seconds = time_axis(axes, case, edges)

    thrust = _thrust_of(case, force)
    for (_, name), samples in case.outputs.groups("forces", "arc", "force").items():
        if name == thrust:
            is_inside = (samples["time"] > edges[0]) & (samples["time"] < edges[-1])
            firing = samples.where(is_inside & (samples["acceleration"] > 0))
            axes.plot(firing["time"] / seconds, firing["acceleration"], color="k", lw=0.8, label=thrust)

    middles = (edges[:-1] + edges[1:]) / 2
    for axis, colour in _AXIS_COLOURS.items():
        apriori = rows[f"apriori_{axis}"]
        axes.stairs(apriori, edges / seconds, baseline=None, color=colour, label=f"a priori {axis}")
        if is_fit:
            axes.plot(middles / seconds, np.abs(rows[f"estimate_{axis}"] * apriori), ".", color=colour)
    title = f"{force}: sigmas and estimates (dots)" if is_fit else f"{force}: sigmas"
    axes.set(yscale="log", ylabel="km/s²", title=title)
    legend(axes)


def _thrust_of(case: CaseResult, force: str) -> str | None:
    """The force whose thrust scales this one's a priori sigmas, if there is one."""
    forces = case.inputs.settings.get("forces", {})
    thrust = forces.get(force, {}).get("thrust", {})
    return thrust.get("force")


def _draw_solution(axes: Axes, case: CaseResult, rows: ResultTable) -> None:
    """A fit's estimates, or else the sigmas."""
    is_fit = case.outputs.fit is not None
    edges = _edges(rows)
    seconds = time_axis(axes, case, edges)
    for axis, colour in _AXIS_COLOURS.items():
        values = rows[f"estimate_{axis}"] if is_fit else rows[f"sigma_{axis}"]
        axes.stairs(values, edges / seconds, baseline=None, color=colour, label=axis)
    if is_fit:
        axes.set(title="Estimates")
    else:
        axes.set(title="Remaining uncertainty", ylim=(0, 1.05))
    axes.set_ylabel("a priori sigmas")
    legend(axes)


def batch_estimates(cases: Mapping[str, CaseResult]) -> Figure | None:
    """The first force's estimates, in each case that fitted any."""
    fitted = {}
    for label, case in cases.items():
        if case.outputs.fit is not None and "batches" in case.outputs.tables:
            fitted[label] = case
    if len(fitted) < 2:
        return None

    figure, (axes,) = canvas()
    for label, case in fitted.items():
        rows = case.outputs.tables["batches"].first_group("arc", "force")
        edges = _edges(rows)
        seconds = time_axis(axes, case, edges)
        largest = np.abs([rows[f"estimate_{axis}"] for axis in "xyz"]).max(axis=0)
        at_edges = np.append(largest, largest[-1])
        axes.semilogy(edges / seconds, at_edges, drawstyle="steps-post", label=label)
        axes.set_title(f"Estimates of {rows['force'][0]}")
    axes.axhline(1, color="0.5", lw=0.8)
    axes.set_ylabel("largest component, in a priori sigmas")
    legend(axes)
    return figure
