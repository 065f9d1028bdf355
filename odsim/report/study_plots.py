"""Plots that set cases, sweep points or published values side by side."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from odsim.errors import InputError
from odsim.report.natural_units import natural
from odsim.report.style import COLOURS, canvas, labelled, legend, plain_ratios, time_axis
from odsim.results.result import CaseResult
from odsim.results.verdicts import Verdict, count_by_paper
from odsim.studies.sweeping import Sweep
from odsim.units import Measure

Cases = Mapping[str, CaseResult]
_MARKERS = "os^Dv<>P"


def improvement(cases: Cases) -> Figure | None:
    """Sigmas over the a priori ones or, for what is free, over the first case's."""
    rows = {name: row for case in reversed(list(cases.values())) for name, row in case._rows.items()}
    names = list(dict.fromkeys(name for case in cases.values() for name in case._details["focus"]))[:24]
    is_bounded = sum(bool(rows[name]["sigma_apriori"]) for name in names) > len(names) / 2
    names = [name for name in names if rows[name]["sigma_apriori"] or not is_bounded]
    if len(cases) < 2 or not names:
        return None
    figure, (axes,) = canvas(height=max(2.4, 1.2 + 0.24 * len(names), 0.6 + 0.2 * min(len(cases), 16)))
    for index, (label, case) in enumerate(list(cases.items())[:16]):
        own = [case._rows.get(name) for name in names]
        ratios = [
            row["sigma"] / ((row["sigma_apriori"] if is_bounded else rows[name]["sigma"]) or np.nan)
            if row
            else np.nan
            for name, row in zip(names, own, strict=True)
        ]
        look = {
            "marker": _MARKERS[index % 8],
            "color": COLOURS[index % 8],
            "mfc": "none" if index > 7 else None,
        }
        axes.semilogx(
            ratios,
            np.arange(len(names)) + 0.5 * (index / min(len(cases), 16) - 0.5),
            ls="",
            ms=5,
            label=label,
            **look,
        )
    axes.set_yticks(range(len(names)), names)
    plain_ratios(axes.xaxis)
    axes.set(
        xlabel=f"sigma over {'the a priori one' if is_bounded else f'that of {next(iter(cases))}'}",
        title="The cases compared",
        ylim=(len(names) - 0.4, -0.6),
    )
    legend(axes)
    return figure


def b_plane(cases: Cases) -> Figure | None:
    owner = next((name[:-4] for case in cases.values() for name in case._rows if name.endswith(".b_r")), None)
    if owner is None:
        return None
    names, own = (
        [f"{owner}.b_t", f"{owner}.b_r"],
        {label: case for label, case in cases.items() if f"{owner}.b_r" in case._rows},
    )
    unit, factor = natural("km", [max(case._rows[name]["sigma"] for case in own.values() for name in names)])
    figure, (axes, timing) = canvas(1, 2, 3.8, width_ratios=[2.2, 1])
    circle, origin = np.exp(1j * np.linspace(0, 2 * np.pi, 200)), next(iter(own.values()))._rows
    time_unit, time_factor = natural("s", [case._rows[f"{owner}.time"]["sigma"] for case in own.values()])
    for index, (label, case) in enumerate(own.items()):
        values, vectors = np.linalg.eigh(case.covariance(names))
        centre = np.array([[case._rows[name]["value"] - origin[name]["value"]] for name in names])
        (line,) = axes.plot(
            *(factor * (centre + vectors * np.sqrt(np.abs(values)) @ [circle.real, circle.imag])), label=label
        )
        time = case._rows[f"{owner}.time"]
        offset = time["value"] - origin[f"{owner}.time"]["value"]
        timing.errorbar(
            index,
            offset * time_factor,
            time["sigma"] * time_factor,
            fmt="o",
            ms=3,
            capsize=3,
            color=line.get_color(),
            label=label,
        )
    axes.set(
        aspect="equal",
        adjustable="datalim",
        xlabel=f"B·T ({unit})",
        ylabel=f"B·R ({unit})",
        title=f"{owner}: 1-sigma, about {next(iter(own))}",
    )
    axes.invert_yaxis()
    timing.set(xticks=[], xlim=(-0.7, len(own) - 0.3), ylabel=time_unit, title="Closest approach")
    legend(timing)
    return figure


def gravity_spectrum(cases: Cases) -> Figure | None:
    sheets = {
        label: case._sheets["gravity_spectrum"]
        for label, case in cases.items()
        if "gravity_spectrum" in case._sheets
    }
    if not sheets or max(map(len, sheets.values())) < 2:
        return None
    figure, (axes,) = canvas()
    body, first = next(iter(next(iter(sheets.values())).groups("body").items()))
    axes.semilogy(
        first["degree"],
        np.where(first["signal"] > 0, first["signal"], np.nan),
        ".-",
        color="k",
        label="signal",
    )
    for label, sheet in sheets.items():
        rows = sheet.where(sheet["body"] == body)
        axes.semilogy(rows["degree"], rows["sigma"], ".-", label=f"sigma, {label}")
    axes.set(xlabel="degree", ylabel="RMS of normalised coefficients", title=f"Gravity spectrum of {body}")
    axes.xaxis.get_major_locator().set_params(integer=True)
    legend(axes)
    return figure


def by_arc(cases: Cases) -> Figure | None:
    """Radial, transverse and normal position sigmas, where many arcs have them mapped."""
    suffix = next(
        (
            name.split(".", 1)[1][:-2]
            for case in cases.values()
            for name, row in case._rows.items()
            if row["kind"] == "mapped" and name.endswith(".r")
        ),
        None,
    )
    found = {
        label: [
            [row["sigma"] for name, row in case._rows.items() if name.endswith(f".{suffix}.{axis}")]
            for axis in "rtn"
        ]
        for label, case in cases.items()
    }
    if max(len(sigmas[0]) for sigmas in found.values()) < 3:
        return None
    figure, panels = canvas(3, 1, 5.4, sharex=True)
    for index, (axes, title) in enumerate(zip(panels, ("radial", "transverse", "normal"), strict=True)):
        for label, sigmas in found.items():
            axes.semilogy(
                np.arange(len(sigmas[index])) + 1,
                np.array(sigmas[index]) * 1e3,
                ".-",
                ms=2.5,
                lw=0.7,
                label=label,
            )
        axes.set_ylabel(f"{title} (m)")
    panels[0].set_title(f"Position sigmas by arc ({suffix})")
    panels[-1].set_xlabel("arc")
    legend(panels[0])
    return figure


def batch_estimates(cases: Cases) -> Figure | None:
    fitted = {
        label: case
        for label, case in cases.items()
        if "batches" in case._sheets and "iterations" in case._details
    }
    if len(fitted) < 2:
        return None
    figure, (axes,) = canvas()
    for label, case in fitted.items():
        rows = next(iter(case._sheets["batches"].groups("arc", "force").values()))
        edges, sizes = (
            np.append(rows["time"], rows["stop"][-1]),
            np.abs([rows[f"estimate_{axis}"] for axis in "xyz"]).max(axis=0),
        )
        axes.semilogy(
            edges / time_axis(axes, case, edges),
            np.append(sizes, sizes[-1]),
            drawstyle="steps-post",
            label=label,
        )
    axes.axhline(1, color="0.5", lw=0.8)
    axes.set(ylabel="largest component, in a priori sigmas", title=f"Estimates of {rows['force'][0]}")
    legend(axes)
    return figure


PLOTS: dict[str, Callable[[Cases], Figure | None]] = {
    plot.__name__: plot for plot in (improvement, b_plane, gravity_spectrum, by_arc, batch_estimates)
}


_VERDICT_STYLES: dict[str, dict[str, Any]] = {
    "match": {"marker": "o", "color": COLOURS[0]},
    "differs": {"marker": "x", "color": COLOURS[1]},
    "input": {"marker": "s", "color": COLOURS[7]},
    "variant, inside": {"marker": "D", "color": COLOURS[0], "mfc": "none"},
    "variant, outside": {"marker": "D", "color": COLOURS[1], "mfc": "none"},
    "input, variant": {"marker": "D", "color": COLOURS[7], "mfc": "none"},
}
_GOLDEN_RATIO = 0.618  # its multiples spread a line's markers evenly, so that equal values stay visible


def published(rows: Sequence[Verdict]) -> Figure:
    """A line for each table. The variants have lines of their own, in a shaded band below the paper's."""
    own_tables = list(dict.fromkeys(row.table for row in rows if not row.variant))
    variant_tables = list(dict.fromkeys(row.table for row in rows if row.variant))
    labels = own_tables + variant_tables
    counts = [f"{textwrap.shorten(paper.source, 60)}: {paper.summary}" for paper in count_by_paper(rows)]
    figure, (axes,) = canvas(height=max(2.2, 1.2 + 0.35 * len(labels)) + 0.15 * len(counts))

    def height(index: int, row: Verdict) -> float:
        if row.variant:
            line = len(own_tables) + variant_tables.index(row.table)
        else:
            line = own_tables.index(row.table)
        return line + 0.5 * (index * _GOLDEN_RATIO % 1 - 0.5)

    for verdict, style in _VERDICT_STYLES.items():
        shown = {index: row for index, row in enumerate(rows) if row.qualified == verdict and row.published}
        if shown:
            ratios = [abs(row.computed / row.published) for row in shown.values()]
            heights = [height(index, row) for index, row in shown.items()]
            axes.plot(ratios, heights, ls="", ms=4, label=verdict, **style)
    if variant_tables:
        axes.axhspan(len(own_tables) - 0.5, len(labels) - 0.5, color="0.93", zorder=0)
    axes.set_xscale("log")
    axes.axvline(1, color="k", lw=0.8)
    axes.set_yticks(range(len(labels)), labels)
    plain_ratios(axes.xaxis)
    axes.set(xlabel="computed over published", ylim=(len(labels) - 0.5, -0.5))
    figure.suptitle("\n".join(counts), fontsize=9, parse_math=False)
    legend(axes)
    return figure


def sweep(study: Sweep) -> Figure:
    sheet = study._sheet()
    key, *others = [name for name in sheet.columns if name not in sheet.units]
    names, written = list(sheet.units)[:6], list(dict.fromkeys(sheet[key].tolist()))
    try:
        unit = Measure.parse(written[0]).unit
        places, is_numeric = {text: Measure.parse(text).to(unit) for text in written}, True
    except InputError:
        unit, places, is_numeric = "", {text: float(index) for index, text in enumerate(written)}, False
    columns = min(max(len(names), 1), 3)
    figure, panels = canvas(
        -(-max(len(names), 1) // columns), columns, 0.8 + 2.2 * -(-len(names) // columns), sharex=True
    )
    varied = [name for name in others if len(set(sheet[name].tolist())) > 1]
    for axes, name in zip(panels, names, strict=False):
        shown, factor = natural(sheet.units[name], sheet[name])
        for rows in sheet.groups(*others).values():
            x = np.array([places[text] for text in rows[key]])
            axes.plot(
                np.sort(x),
                rows[name][np.argsort(x)] * factor,
                "o-",
                ms=3.5,
                label=", ".join(rows[other][0] for other in varied) or None,
            )
        low, high = min(places.values()), max(places.values())
        axes.set(
            title=name,
            ylabel=labelled("sigma", shown),
            xscale="log" if is_numeric and 0 < 20 * low < high else "linear",
        )
        axes.set_yscale("log" if np.nanmax(sheet[name]) > 20 * np.nanmin(sheet[name]) else "linear")
        if not is_numeric:
            axes.set_xticks(list(places.values()), [text.replace("$", "") for text in places], rotation=30)
    for axes in panels[len(names) :]:
        axes.set_visible(False)
    legend(panels[columns - 1])
    figure.supxlabel(labelled(key, unit), fontsize=9)
    return figure
