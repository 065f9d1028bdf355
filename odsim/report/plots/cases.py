"""Plots that set cases side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from odsim.report.natural_units import natural_unit
from odsim.report.plots.style import COLOURS, Axes, canvas, downward, legend, plain_ratios, positive
from odsim.results.case import CaseResult
from odsim.results.estimates import Estimate

Cases = Mapping[str, CaseResult]
_MARKERS = "os^Dv<>P"
_MOST_CASES = 2 * len(_MARKERS)  # with filled markers, and then hollow ones
_MOST_QUANTITIES = 24
_RTN_AXES = {"r": "radial", "t": "transverse", "n": "normal"}


def improvement(cases: Cases) -> Figure | None:
    """Sigmas over the a priori ones or, where most quantities are free, over the first case's."""
    if len(cases) < 2:
        return None
    references = _first_estimates_in_focus(cases)[:_MOST_QUANTITIES]
    with_priors = [estimate for estimate in references if estimate.sigma_apriori]
    is_over_priors = len(with_priors) > len(references) / 2
    if is_over_priors:
        references = with_priors
    if not references:
        return None

    labels = list(cases)[:_MOST_CASES]
    lines = np.arange(len(references))
    figure, (axes,) = canvas(height=max(2.4, 1.2 + 0.24 * len(lines), 0.6 + 0.2 * len(labels)))
    for index, label in enumerate(labels):
        ratios = [_sigma_ratio(cases[label], reference, is_over_priors) for reference in references]
        offset = 0.5 * (index / len(labels) - 0.5)  # so that equal ratios do not hide each other
        axes.semilogx(
            ratios,
            lines + offset,
            ls="",
            ms=5,
            label=label,
            marker=_MARKERS[index % len(_MARKERS)],
            color=COLOURS[index % len(COLOURS)],
            mfc="none" if index >= len(_MARKERS) else None,
        )
    axes.set_yticks(lines, [reference.name for reference in references])
    plain_ratios(axes.xaxis)
    divisor = "the a priori one" if is_over_priors else f"that of {labels[0]}"
    axes.set(xlabel=f"sigma over {divisor}", title="The cases compared", ylim=downward(len(lines)))
    legend(axes)
    return figure


def _first_estimates_in_focus(cases: Cases) -> list[Estimate]:
    """For each quantity in the focus of any case, its estimate in the first case that has one."""
    first: dict[str, Estimate] = {}
    for case in cases.values():
        for name, estimate in case.outputs.estimates.items():
            first.setdefault(name, estimate)
    names = dict.fromkeys(name for case in cases.values() for name in case.inputs.focus)
    return [first[name] for name in names]


def _sigma_ratio(case: CaseResult, reference: Estimate, is_over_prior: bool) -> float:
    estimate = case.outputs.estimates.get(reference.name)
    if estimate is None:
        return np.nan
    divisor = estimate.sigma_apriori if is_over_prior else reference.sigma
    return estimate.sigma / divisor if divisor else np.nan


def _first_mapping_with(cases: Cases, quantity: str) -> str | None:
    """The first mapping that gives such a quantity, as `ARC.MAPPING`."""
    for case in cases.values():
        for estimate in case.outputs.estimates.values():
            if estimate.kind == "mapped" and estimate.quantity == quantity:
                return estimate.owner
    return None


def b_plane(cases: Cases) -> Figure | None:
    """The error ellipses and times of closest approach of the first B-plane, about the first case's."""
    mapping = _first_mapping_with(cases, "b_r")
    if mapping is None:
        return None
    with_mapping = {
        label: case for label, case in cases.items() if f"{mapping}.b_r" in case.outputs.estimates
    }
    figure, (plane, timing) = canvas(1, 2, 3.8, width_ratios=[2.2, 1])
    colours = _draw_ellipses(plane, with_mapping, mapping)
    _draw_closest_approaches(timing, with_mapping, mapping, colours)
    return figure


def _draw_ellipses(axes: Axes, cases: Cases, mapping: str) -> list[str]:
    """Gives the colour that each case took."""
    names = [f"{mapping}.b_t", f"{mapping}.b_r"]
    largest_sigma = max(case.outputs.estimates[name].sigma for case in cases.values() for name in names)
    unit = natural_unit("km", [largest_sigma])
    aim_points = {
        label: np.array([case.outputs.estimates[name].value for name in names])
        for label, case in cases.items()
    }
    first_label = next(iter(cases))
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.array([np.cos(angles), np.sin(angles)])

    colours = []
    for label, case in cases.items():
        variances, directions = np.linalg.eigh(case.covariance(names))
        semi_axes = directions * np.sqrt(np.abs(variances))
        centre = aim_points[label] - aim_points[first_label]
        b_t, b_r = unit.factor * (centre[:, None] + semi_axes @ circle)
        (line,) = axes.plot(b_t, b_r, label=label)
        colours.append(line.get_color())
    axes.set(aspect="equal", adjustable="datalim", xlabel=unit.label("B·T"), ylabel=unit.label("B·R"))
    axes.set_title(f"{mapping}: 1-sigma, about {first_label}")
    axes.invert_yaxis()  # by convention, R points down
    return colours


def _draw_closest_approaches(axes: Axes, cases: Cases, mapping: str, colours: list[str]) -> None:
    times = [case.outputs.estimates[f"{mapping}.time"] for case in cases.values()]
    unit = natural_unit("s", [time.sigma for time in times])
    for index, label in enumerate(cases):
        offset = (times[index].value - times[0].value) * unit.factor
        sigma = times[index].sigma * unit.factor
        axes.errorbar(index, offset, sigma, fmt="o", ms=3, capsize=3, color=colours[index], label=label)
    axes.set(xticks=[], xlim=(-0.7, len(cases) - 0.3), ylabel=unit.name, title="Closest approach")
    legend(axes)


def gravity_spectrum(cases: Cases) -> Figure | None:
    """The first body's signal by degree, and each case's sigma."""
    tables = {}
    for label, case in cases.items():
        if "gravity_spectrum" in case.outputs.tables:
            tables[label] = case.outputs.tables["gravity_spectrum"]
    if all(len(table) < 2 for table in tables.values()):
        return None
    first = next(iter(tables.values())).first_group("body")
    body = first["body"][0]

    figure, (axes,) = canvas()
    axes.semilogy(first["degree"], positive(first["signal"]), ".-", color="k", label="signal")
    for label, table in tables.items():
        rows = table.where(table["body"] == body)
        axes.semilogy(rows["degree"], rows["sigma"], ".-", label=f"sigma, {label}")
    axes.set(xlabel="degree", ylabel="RMS of normalised coefficients", title=f"Gravity spectrum of {body}")
    axes.xaxis.get_major_locator().set_params(integer=True)
    legend(axes)
    return figure


def by_arc(cases: Cases) -> Figure | None:
    """Radial, transverse and normal position sigmas, where three arcs or more have them mapped."""
    first = _first_mapping_with(cases, "r")
    if first is None:
        return None
    mapping = _without_arc(first)
    if all(len(_sigmas_by_arc(case, mapping, "r")) < 3 for case in cases.values()):
        return None

    figure, panels = canvas(3, 1, 5.4, sharex=True)
    for axes, (quantity, direction) in zip(panels, _RTN_AXES.items(), strict=True):
        for label, case in cases.items():
            metres = 1e3 * np.array(_sigmas_by_arc(case, mapping, quantity))
            arc_numbers = np.arange(1, len(metres) + 1)
            axes.semilogy(arc_numbers, metres, ".-", ms=2.5, lw=0.7, label=label)
        axes.set_ylabel(f"{direction} (m)")
    panels[0].set_title(f"Position sigmas by arc ({mapping})")
    panels[-1].set_xlabel("arc")
    legend(panels[0])
    return figure


def _without_arc(owner: str) -> str:
    """The name that a mapping has in every arc, from `ARC.MAPPING`."""
    _, _, mapping = owner.partition(".")
    return mapping


def _sigmas_by_arc(case: CaseResult, mapping: str, quantity: str) -> list[float]:
    return [
        estimate.sigma
        for estimate in case.outputs.estimates.values()
        if estimate.quantity == quantity and _without_arc(estimate.owner) == mapping
    ]
