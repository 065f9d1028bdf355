"""Plots of the tracking data: their schedule, their residuals and their noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from odsim.report.case_listings import SAR_OBSERVABLES
from odsim.report.natural_units import natural_unit
from odsim.report.plots.style import COLOURS, Axes, canvas, downward, legend, time_axis
from odsim.results.case import CaseResult
from odsim.results.table import ResultTable

_MOST_TRACKS = 30
_MOST_RESIDUAL_ROWS = 8
_MOST_NOISE_PANELS = 4
_NOISE_STYLES: dict[str, dict[str, Any]] = {
    "total": {"color": "k", "ls": "-", "lw": 2},
    "measured": {"color": "k", "marker": "o", "ls": "", "ms": 3.5, "mfc": "w"},
}


def passes(case: CaseResult, table: ResultTable) -> Figure:
    """A track of bars for each link of each measurement."""
    tracks: dict[str, list[ResultTable]] = {}
    for (measurement, link, observable), rows in table.groups("measurement", "link", "observable").items():
        has_own_track = link and observable not in SAR_OBSERVABLES
        label = f"{measurement}: {link}" if has_own_track else measurement
        tracks.setdefault(label, []).append(rows)
    labels = list(tracks)[:_MOST_TRACKS]

    figure, (axes,) = canvas(height=1.1 + 0.25 * len(labels))
    seconds = time_axis(axes, case, np.append(table["time"], table["stop"]))
    for index, label in enumerate(labels):
        rows = ResultTable.stacked(tracks[label])
        colour = COLOURS[index % len(COLOURS)]
        starts_and_lengths = np.column_stack([rows["time"], rows["stop"] - rows["time"]]) / seconds
        axes.broken_barh(starts_and_lengths, (index - 0.3, 0.6), facecolor=colour, edgecolor=colour, lw=0.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(title="Passes", ylim=downward(len(labels)))
    return figure


def plan_curve(case: CaseResult, table: ResultTable) -> Figure | None:
    plan = case.outputs.plan
    if plan is None:
        return None
    unit = natural_unit(plan.unit, [plan.all_sigma])
    figure, (axes,) = canvas()
    axes.semilogy(table["hours"], table["sigma"] * unit.factor, ".-", label="dropping the least useful pass")
    axes.plot(plan.hours, plan.sigma * unit.factor, "*", ms=12, label="chosen")
    axes.axvline(plan.budget_hours, color="0.5", ls="--", label="budget")
    ylabel = unit.label(f"sigma of {plan.target}")
    axes.set(xlabel="antenna time (h)", ylabel=ylabel, title="What the hours buy")
    legend(axes)
    return figure


def residuals(case: CaseResult, table: ResultTable) -> Figure:
    """A row of panels for each measurement. A fit has a column for before it, and one for after."""
    groups = list(table.groups("measurement", "unit").values())[:_MOST_RESIDUAL_ROWS]
    is_fit = case.outputs.fit is not None
    titles = {"prefit": "pre-fit", "residual": "post-fit"} if is_fit else {"residual": "residuals"}

    figure, panels = canvas(len(groups), len(titles), 0.8 + 1.6 * len(groups), sharex=True)
    grid = np.reshape(panels, (len(groups), len(titles)))
    for axes in grid[-1]:
        seconds = time_axis(axes, case, table["time"])
    for rows, row_of_panels in zip(groups, grid, strict=True):
        for axes, (column, title) in zip(row_of_panels, titles.items(), strict=True):
            _draw_residuals(axes, rows, column, title, seconds)
    return figure


def _draw_residuals(axes: Axes, rows: ResultTable, column: str, title: str, seconds: float) -> None:
    rms = float(np.sqrt(np.mean(rows[column] ** 2)))
    unit = natural_unit(str(rows["unit"][0]), [rms])
    times = rows["time"] / seconds
    values = rows[column] * unit.factor
    used = rows["used"]
    axes.plot(times[used], values[used], ".", ms=3, color=COLOURS[0], rasterized=True)
    axes.plot(times[~used], values[~used], "x", ms=3, color=COLOURS[1], rasterized=True)
    if not used.all():
        title += " (x: edited)"
    axes.set(ylabel=unit.name, title=f"{rows['measurement'][0]}, {title}")


@dataclass(frozen=True, kw_only=True)
class _NoiseAxes:
    x_column: str
    x_label: str
    y_column: str
    y_label: str
    floor: float  # the bottom of a panel, over the least of the total


def allan(case: CaseResult, table: ResultTable) -> Figure:
    layout = _NoiseAxes(
        x_column="tau",
        x_label="averaging time (s)",
        y_column="deviation",
        y_label="Allan deviation",
        floor=0.02,
    )
    return _noise_by_source(table, layout)


def spectrum(case: CaseResult, table: ResultTable) -> Figure:
    layout = _NoiseAxes(
        x_column="frequency",
        x_label="frequency (Hz)",
        y_column="density",
        y_label="two-sided spectrum (1/Hz)",
        floor=1e-3,
    )
    return _noise_by_source(table, layout)


def _noise_by_source(table: ResultTable, layout: _NoiseAxes) -> Figure:
    groups = list(table.groups("measurement").items())[:_MOST_NOISE_PANELS]
    figure, panels = canvas(len(groups), 1, 0.6 + 2.6 * len(groups), sharex=True)
    for axes, (measurement, rows) in zip(panels, groups, strict=True):
        # The link with the most points stands for the measurement.
        fullest = np.argmax(rows["points"])
        link = rows["link"][fullest]
        shown = rows.where((rows["arc"] == rows["arc"][fullest]) & (rows["link"] == link))
        least_total = shown[layout.y_column][shown["source"] == "total"].min()
        for source, curve in shown.groups("source").items():
            is_significant = curve[layout.y_column].max() > 1e-3 * least_total
            if is_significant:
                style = _NOISE_STYLES.get(source, {"lw": 1})
                axes.loglog(curve[layout.x_column], curve[layout.y_column], label=source, **style)
        bottom = layout.floor * least_total
        axes.set(ylabel=layout.y_label, title=f"{measurement}: {link}", ylim=(bottom, None))
        legend(axes)
    panels[-1].set_xlabel(layout.x_label)
    return figure
