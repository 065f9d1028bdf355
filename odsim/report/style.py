"""What all the plots share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from odsim.numerics.arrays import Array
from odsim.results.result import CaseResult

Axes = Any
# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999"]
_STYLE: Any = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


def canvas(rows: int = 1, columns: int = 1, height: float = 3.4, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8.5, height), layout="constrained")
    return figure, list(np.ravel(figure.subplots(rows, columns, **options)))


def legend(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    if distinct:
        axes.legend(
            list(distinct.values())[:16], list(distinct)[:16], loc="upper left", bbox_to_anchor=(1.0, 1.0)
        )


def time_axis(axes: Axes, case: CaseResult, times: Array) -> float:
    """Label the axis in a unit that suits the span, and return that unit in seconds."""
    span = np.ptp(times)
    unit, seconds = (
        ("days", 86400.0) if span > 4 * 86400 else ("hours", 3600.0) if span > 4 * 3600 else ("minutes", 60.0)
    )
    axes.set_xlabel(f"{unit} from {case._details['epoch'][:19]} TDB")
    return seconds


def plain_ratios(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, which do not crowd where it spans little."""
    low, high = axis.get_view_interval()
    steps = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0) if high > 4 * low else tuple(np.arange(1.0, 10.0))
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def encoded(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    with styled():
        figure.savefig(stream, format=kind, dpi=130)
    return stream.getvalue()
