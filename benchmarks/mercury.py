"""BepiColombo's whole year."""

import sys
import time
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack

import odsim
from benchmarks.timing import Timing, in_turn, show


def _lapack(rows: int, columns: int, height: int, block: int) -> float:
    """The seconds that dtpqrt itself takes to absorb `rows`, `height` at a time, on all cores."""
    source = np.asfortranarray(np.random.default_rng(0).standard_normal((height, columns)))
    triangle, seconds = np.eye(columns, order="F"), 0.0
    for first in range(0, rows, height):
        part = source[: rows - first].copy(order="F")
        began = time.perf_counter()
        triangle = lapack.dtpqrt(0, block, triangle, part, overwrite_a=True, overwrite_b=True)[0]
        seconds += time.perf_counter() - began
    return seconds


def year() -> None:
    """365 arcs and a 50 × 50 field, beside the factorisation alone; then the paper's cells"""
    scenario = odsim.load("bepicolombo_more")
    odsim.run(scenario.set({"arcs.day.stop": "1 day"}), "tdmc")
    (one,) = in_turn(lambda: odsim.run(scenario, "two_way")["two_way"].to_json(), repeats=1, warm_up=False)
    rows = one.output["observations"]
    columns = sum(not name.startswith("day_") for name in one.output["parameters"]) + 1
    shapes = [(height, block) for height in (1000, 2500, 5000, 10000) for block in (32, 64, 128)]
    best = min(shapes, key=lambda shape: _lapack(10000, columns, *shape))
    peer = Timing(_lapack(rows, columns, *best), 8 * columns * (columns + 2 * best[0]), None)
    show(f"dtpqrt alone, {rows:,} × {columns:,}", peer, peer, f"{best[0]} rows at a time, block {best[1]}")
    show("the case two_way", one, peer)
    reproduce = partial(odsim.reproduce, scenario)
    (both,) = in_turn(partial(reproduce, cases=["two_way", "tdmc"]), repeats=1, warm_up=False)
    show("two_way and tdmc, beside two_way", both, one)
    # The year is too long for the tests, so its cells are judged here.
    others = reproduce(cases=[name for name in scenario.cases if name != "tdmc"])
    _judge(both.output.rows + others.rows)


def _judge(rows: list[dict[str, Any]]) -> None:
    """Exit with an error if any cell is not as the scenario says."""
    cells = {f"{row['table']}: {row['row']}, {row['column']}": row for row in rows}
    flagged = [
        f"  {label} is {row['computed']:.4g}: {row['flag']}" for label, row in cells.items() if row["flag"]
    ]
    if flagged:
        sys.exit("\n".join(flagged))
    print(f"  all {len(cells)} cells are as the scenario says", flush=True)
