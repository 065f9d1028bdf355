"""The plots of one case. Each is named after the table that it needs."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from odsim.report.natural_units import natural
from odsim.report.style import COLOURS, canvas, labelled, legend, time_axis
from odsim.results.result import CaseResult
from odsim.results.table import ResultTable


def geometry(case: CaseResult, sheet: ResultTable) -> Figure:
    figure, (side, height, ground) = canvas(1, 3, 3.0, width_ratios=[1, 1, 1.5])
    arcs = list(sheet.groups("arc").items())[:16]
    for name, rows in arcs:
        points = np.column_stack([rows[axis] for axis in "xyz"])
        nearest = int(np.argmin(rows["altitude"]))
        radius = np.linalg.norm(points[nearest]) - rows["altitude"][nearest]
        near = rows["altitude"] < max(8 * radius, 4 * rows["altitude"][nearest])
        # The plane of the orbit at its lowest point, with that point to the right.
        first = points[nearest] / np.linalg.norm(points[nearest])
        second = np.gradient(points, axis=0)[nearest]
        second -= (second @ first) * first
        side.plot(
            *np.where(near, [points @ first, points @ second / (np.linalg.norm(second) or 1)], np.nan), lw=0.8
        )
        seconds = time_axis(height, case, arcs[0][1]["time"])
        height.semilogy(
            (rows["time"] - (rows["time"][nearest] if len(arcs) > 1 else 0)) / seconds,
            rows["altitude"],
            lw=0.8,
        )
        longitude = np.degrees(np.where(near, rows["longitude"], np.nan))
        longitude[1:][np.abs(np.diff(longitude)) > 90] = np.nan
        (line,) = ground.plot(longitude, np.degrees(rows["latitude"]), lw=0.8, label=name)
        ground.plot(
            np.degrees(rows["longitude"][nearest]),
            np.degrees(rows["latitude"][nearest]),
            "o",
            ms=4,
            color=line.get_color(),
        )
    angles = np.linspace(0, 2 * np.pi, 90)
    side.fill(radius * np.cos(angles), radius * np.sin(angles), color="0.8")
    side.set(
        aspect="equal",
        adjustable="datalim",
        xlabel="km",
        ylabel="km",
        title=f"Orbit plane at {sheet['center'][0]}",
    )
    unit = height.get_xlabel().split()[0]
    height.set(
        xlabel=f"{unit} from {'the lowest point' if len(arcs) > 1 else 'the epoch'}",
        ylabel="km",
        title="Altitude",
    )
    ground.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 90), yticks=range(-90, 91, 45))
    ground.set(xlabel="east longitude (deg)", ylabel="latitude (deg)", title="Ground track and lowest point")
    if len(arcs) > 1:
        legend(ground)
    return figure


def passes(case: CaseResult, sheet: ResultTable) -> Figure:
    tracks: dict[str, list[ResultTable]] = {}
    for (name, link, observable), rows in sheet.groups("measurement", "link", "observable").items():
        tracks.setdefault(
            name if observable.startswith("sar") else f"{name}: {link}" if link else name, []
        ).append(rows)
    figure, (axes,) = canvas(height=1.1 + 0.25 * min(len(tracks), 30))
    seconds = time_axis(axes, case, np.append(sheet["time"], sheet["stop"]))
    for index, parts in enumerate(list(tracks.values())[:30]):
        rows, colour = ResultTable.stacked(parts), COLOURS[index % len(COLOURS)]
        spans = np.column_stack([rows["time"], rows["stop"] - rows["time"]]) / seconds
        axes.broken_barh(spans, (index - 0.3, 0.6), facecolor=colour, edgecolor=colour, lw=0.5)
    axes.set_yticks(range(min(len(tracks), 30)), list(tracks)[:30])
    axes.set(title="Passes", ylim=(min(len(tracks), 30) - 0.4, -0.6))
    return figure


def history(case: CaseResult, sheet: ResultTable) -> Figure:
    names = [name for name in sheet.columns if name != "time"]
    units = list(dict.fromkeys(sheet.units[name] for name in names))[:4]
    figure, panels = canvas(len(units), 1, 0.6 + 2.1 * len(units), sharex=True)
    seconds = time_axis(panels[-1], case, sheet["time"])
    for axes, unit in zip(panels, units, strict=True):
        own = [name for name in names if sheet.units[name] == unit][:8]
        shown, factor = natural(unit, [sheet[name][-1] for name in own])
        for name in own:
            axes.semilogy(sheet["time"] / seconds, sheet[name] * factor, drawstyle="steps-post", label=name)
        axes.set_ylabel(labelled("sigma", shown))
        legend(axes)
    panels[0].set_title("Sigmas as the data arrive")
    return figure


def correlations(case: CaseResult, sheet: ResultTable) -> Figure | None:
    block = max(case._covariances, key=lambda block: len(block.names))
    names = [
        name for name in dict.fromkeys([*case._details["focus"], *block.names]) if name in set(block.names)
    ][:40]
    if len(names) < 2:
        return None
    figure, (axes,) = canvas(height=min(2.4 + 0.16 * len(names), 7.0))
    figure.colorbar(
        axes.imshow(case.correlation(names), cmap="RdBu_r", vmin=-1, vmax=1), label="correlation", shrink=0.8
    )
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
    axes.set_yticks(range(len(names)), names, fontsize=7)
    axes.grid(False)
    axes.set_title(
        "Correlations"
        + f" of {len(names)} of the {len(case.parameters)} parameters" * (len(names) < len(case.parameters))
    )
    return figure


def budget(case: CaseResult, sheet: ResultTable) -> Figure:
    names = list(dict.fromkeys(sheet["name"].tolist()))[:30]
    shares = {
        source: dict(zip(rows["name"], rows["share"], strict=True))
        for source, rows in sheet.groups("source").items()
    }
    bars = {source: np.array([100 * own.get(name, 0) for name in names]) for source, own in shares.items()}
    largest = sorted(bars, key=lambda source: -bars[source].max())
    bars = {source: bars[source] for source in largest[:7]} | (
        {"the rest": np.sum([bars[s] for s in largest[7:]], axis=0)} if largest[7:] else {}
    )
    figure, (axes,) = canvas(height=max(2.2, 1.2 + 0.22 * len(names)))
    left = np.zeros(len(names))
    for (source, share), colour in zip(bars.items(), COLOURS, strict=False):
        axes.barh(names, share, left=left, color=colour, label=source)
        left += share
    axes.set(
        xlabel="share of the variance (%)", title="Error budget", xlim=(0, 100), ylim=(len(names) - 0.4, -0.6)
    )
    legend(axes)
    return figure


def residuals(case: CaseResult, sheet: ResultTable) -> Figure:
    groups = list(sheet.groups("measurement", "unit").items())[:8]
    columns = (
        {"prefit": "pre-fit", "residual": "post-fit"}
        if "iterations" in case._details
        else {"residual": "residuals"}
    )
    figure, panels = canvas(len(groups), len(columns), 0.8 + 1.6 * len(groups), sharex=True)
    seconds = max(time_axis(axes, case, sheet["time"]) for axes in panels[-len(columns) :])
    for axes, (((name, unit), rows), (column, title)) in zip(
        panels, ((g, c) for g in groups for c in columns.items()), strict=True
    ):
        shown, factor = natural(unit, [float(np.sqrt(np.mean(rows[column] ** 2)))])
        for mask, marker, colour in ((rows["used"], ".", COLOURS[0]), (~rows["used"], "x", COLOURS[1])):
            axes.plot(
                rows["time"][mask] / seconds,
                rows[column][mask] * factor,
                marker,
                ms=3,
                color=colour,
                rasterized=True,
            )
        axes.set(ylabel=shown, title=f"{name}, {title}" + " (x: edited)" * (not rows["used"].all()))
    return figure


def _by_source(sheet: ResultTable, x: str, y: str, labels: tuple[str, str]) -> Figure:
    groups = list(sheet.groups("measurement").items())[:4]
    figure, panels = canvas(len(groups), 1, 0.6 + 2.6 * len(groups), sharex=True)
    for axes, (name, own) in zip(panels, groups, strict=True):
        # The link with the most points stands for the measurement.
        arc, link = own["arc"][np.argmax(own["points"])], own["link"][np.argmax(own["points"])]
        own = own.where((own["arc"] == arc) & (own["link"] == link))
        total = own[y][own["source"] == "total"]
        for source, rows in own.groups("source").items():
            look = {
                "total": {"color": "k", "ls": "-", "lw": 2},
                "measured": {"color": "k", "marker": "o", "ls": "", "ms": 3.5, "mfc": "w"},
            }
            if rows[y].max() > total.min() * 1e-3:
                axes.loglog(rows[x], rows[y], label=source, **look.get(source, {"lw": 1}))
        axes.set(
            ylabel=labels[1],
            title=f"{name}: {link}",
            ylim=(total.min() * (1e-3 if y == "density" else 0.02), None),
        )
        legend(axes)
    panels[-1].set_xlabel(labels[0])
    return figure


def allan(case: CaseResult, sheet: ResultTable) -> Figure:
    return _by_source(sheet, "tau", "deviation", ("averaging time (s)", "Allan deviation"))


def spectrum(case: CaseResult, sheet: ResultTable) -> Figure:
    return _by_source(sheet, "frequency", "density", ("frequency (Hz)", "two-sided spectrum (1/Hz)"))


def forces(case: CaseResult, sheet: ResultTable) -> Figure:
    sheet = next(iter(sheet.groups("arc").values()))
    figure, panels = canvas(1, 2, 3.8, sharey=True)
    acting = set(sheet["force"][sheet["acceleration"] > 0])
    strongest = sheet["time"][np.argmax(sheet["acceleration"])]
    for axes, rows in zip(
        panels,
        (sheet, sheet.where(np.abs(sheet["time"] - strongest) < np.ptp(sheet["time"]) / 80)),
        strict=True,
    ):
        seconds = time_axis(axes, case, rows["time"])
        for name, own in rows.groups("force").items():
            if name not in acting:
                continue
            axes.semilogy(
                own["time"] / seconds,
                np.where(own["acceleration"] > 0, own["acceleration"], np.nan),
                label=name,
            )
    panels[0].set(
        ylabel="acceleration (km/s²)",
        title="Forces",
        ylim=(max(sheet["acceleration"].max() * 1e-13, 1e-17), sheet["acceleration"].max() * 5),
    )
    panels[1].set_title("About the strongest")
    legend(panels[1])
    return figure


def batches(case: CaseResult, sheet: ResultTable) -> Figure:
    groups = list(sheet.groups("arc", "force").items())[:3]
    figure, panels = canvas(len(groups), 2, 0.5 + 2.6 * len(groups))
    for ((_, name), rows), sizes, sigmas in zip(groups, panels[::2], panels[1::2], strict=True):
        edges = np.append(rows["time"], rows["stop"][-1])
        seconds = max(time_axis(axes, case, edges) for axes in (sizes, sigmas))
        for (_, force), own in (
            case._sheets["forces"].groups("arc", "force") if "forces" in case._sheets else {}
        ).items():
            inside = (own["time"] > edges[0]) & (own["time"] < edges[-1]) & (own["acceleration"] > 0)
            if force == _thrust_of(case, name):
                sizes.plot(
                    own["time"][inside] / seconds, own["acceleration"][inside], color="k", lw=0.8, label=force
                )
        for axis, colour in zip("xyz", COLOURS, strict=False):
            sizes.stairs(
                rows[f"apriori_{axis}"],
                edges / seconds,
                baseline=None,
                color=colour,
                label=f"a priori {axis}",
            )
            if "iterations" in case._details:
                sizes.plot(
                    (edges[:-1] + edges[1:]) / 2 / seconds,
                    np.abs(rows[f"estimate_{axis}"] * rows[f"apriori_{axis}"]),
                    ".",
                    color=colour,
                )
            sigmas.stairs(
                rows[f"{'estimate' if 'iterations' in case._details else 'sigma'}_{axis}"],
                edges / seconds,
                baseline=None,
                color=colour,
                label=axis,
            )
        sizes.set(
            yscale="log",
            ylabel="km/s²",
            title=f"{name}: sigmas" + " and estimates (dots)" * ("iterations" in case._details),
        )
        legend(sizes)
        if "iterations" not in case._details:
            sigmas.set_ylim(0, 1.05)
        sigmas.set(
            ylabel="a priori sigmas",
            title="Estimates" if "iterations" in case._details else "Remaining uncertainty",
        )
        legend(sigmas)
    return figure


def _thrust_of(case: CaseResult, force: str) -> str | None:
    return case._details["settings"].get("forces", {}).get(force, {}).get("thrust", {}).get("force")


def gravity_anomaly(case: CaseResult, sheet: ResultTable) -> Figure:
    body, rows = next(iter(sheet.groups("body").items()))
    figure, (axes,) = canvas(height=3.8)
    grid = rows["sigma"].reshape(len(np.unique(rows["latitude"])), -1) * 1e8
    figure.colorbar(
        axes.imshow(grid, extent=(-180, 180, -90, 90), origin="lower", cmap="cividis"), label="sigma (mGal)"
    )
    axes.set(
        xlabel="east longitude (deg)",
        ylabel="latitude (deg)",
        title=f"Uncertainty of {body}'s gravity anomalies",
    )
    axes.grid(False)
    return figure


def influence(case: CaseResult, sheet: ResultTable) -> Figure:
    name, own = next(iter(sheet.groups("name").items()))
    groups = own.groups("kind")
    figure, panels = canvas(1, len(groups))
    for axes, (kind, rows) in zip(panels, groups.items(), strict=True):
        rows = rows.where(np.argsort(-rows["ratio"])[:12])
        axes.barh(rows["lost"], np.minimum(rows["ratio"], 1e3) - 1, left=1, color=COLOURS[0])
        axes.set(
            xlabel=f"sigma of {name}, over that with all data",
            title=f"Losing one {kind}",
            ylim=(len(rows) - 0.4, -0.6),
        )
    return figure


def conjunction(case: CaseResult, sheet: ResultTable) -> Figure:
    figure, (axes,) = canvas(height=2.8)
    axes.semilogy(sheet["time"] / time_axis(axes, case, sheet["time"]), sheet["impact_parameter"] / 695700)
    axes.set(ylabel="solar radii", title="Distance of the line of sight from the Sun")
    return figure


def trials(case: CaseResult, sheet: ResultTable) -> Figure:
    from scipy.stats import chi2

    figure, (axes,) = canvas(height=2.8)
    edges = axes.hist(sheet["nees"], "auto", density=True, color=COLOURS[5], label="trials")[1]
    x = np.linspace(edges[0], edges[-1], 200)
    axes.plot(x, chi2.pdf(x, case._details["montecarlo"]["nees_degrees"]), color="k", label="chi-square")
    axes.set(xlabel="normalised estimation error squared", ylabel="density", title="Monte Carlo")
    legend(axes)
    return figure


def plan_curve(case: CaseResult, sheet: ResultTable) -> Figure:
    figure, (axes,) = canvas()
    choice = case._details["choice"]
    unit, factor = natural(choice["unit"], [choice["all_sigma"]])
    axes.semilogy(sheet["hours"], sheet["sigma"] * factor, ".-", label="dropping the least useful pass")
    axes.plot(choice["hours"], choice["sigma"] * factor, "*", ms=12, label="chosen")
    axes.axvline(choice["budget_hours"], color="0.5", ls="--", label="budget")
    axes.set(
        xlabel="antenna time (h)",
        ylabel=labelled(f"sigma of {choice['target']}", unit),
        title="What the hours buy",
    )
    legend(axes)
    return figure


PLOTS: dict[str, Callable[[CaseResult, ResultTable], Figure | None]] = {
    plot.__name__: plot
    for plot in (
        plan_curve,
        trials,
        geometry,
        passes,
        conjunction,
        forces,
        history,
        residuals,
        allan,
        spectrum,
        batches,
        budget,
        influence,
        gravity_anomaly,
        correlations,
    )
}
