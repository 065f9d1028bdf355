"""A result's trajectories and gravity fields, as files for other software."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from odsim.environment.gravity_field import GravityField
from odsim.environment.time import Epoch
from odsim.formats.ccsds.oem import Oem, OemSegment, write_oem
from odsim.formats.ccsds.state import Covariance
from odsim.formats.gravity import write_shadr
from odsim.formats.spk import write_spk
from odsim.numerics.arrays import norm
from odsim.numerics.chebyshev import ChebyshevTable
from odsim.results.table import ResultTable
from odsim.settings import parse_name

if TYPE_CHECKING:
    from odsim.results.result import CaseResult

_STATES_PER_STEP = 24  # with which a degree-7 interpolation is good to about a millimetre


def export_case(scenario: str, case: "CaseResult", folder: Path) -> Iterator[Path]:
    kinds, epoch = case._details["export"], Epoch.parse(case._details["epoch"])
    for arc, rows in (case._sheets["ephemeris"].groups("arc") if "ephemeris" in case._sheets else {}).items():
        table, stem = (
            ChebyshevTable(np.append(rows["time"], rows["stop"][-1]), rows["series"]),
            f"{parse_name(case.name)}.{parse_name(arc)}",
        )
        if "spk" in kinds:
            write_spk(
                folder / f"{stem}.bsp", table, epoch, int(rows["target_id"][0]), int(rows["center_id"][0])
            )
            yield folder / f"{stem}.bsp"
        if "oem" in kinds:
            covariances = case._sheets["ephemeris_covariance"].groups("arc")[arc]
            segments = _segments(table, epoch, str(rows["center"][0]).upper().replace("_", " "), covariances)
            write_oem(folder / f"{stem}.oem", Oem(scenario, str(rows["target_id"][0]), tuple(segments)))
            yield folder / f"{stem}.oem"
    for body, rows in (case._sheets["field"].groups("body") if "field" in case._sheets else {}).items():
        c, s, sigma_c, sigma_s = values = np.zeros((4, rows["n"].max() + 1, rows["n"].max() + 1))
        values[:, rows["n"], rows["m"]] = [rows[key] for key in ("c", "s", "sigma_c", "sigma_s")]
        path = folder / f"{parse_name(case.name)}.{parse_name(body)}_sha.tab"
        write_shadr(
            path,
            GravityField(
                float(rows["gm"][0]),
                float(rows["radius"][0]),
                c,
                s,
                float(rows["sigma_gm"][0]),
                sigma_c,
                sigma_s,
            ),
        )
        yield path


def _segments(
    table: ChebyshevTable, epoch: Epoch, center: str, covariances: ResultTable
) -> Iterator[OemSegment]:
    """One between each pair of impulses, since a reader must not interpolate across them."""
    inner = table.edges[1:-1]
    jumps = norm((table.with_rates(inner) - table.with_rates(np.nextafter(inner, -np.inf)))[:, 3:]) > 1e-9
    for first, last in pairwise([0, *(np.flatnonzero(jumps) + 1), len(inner) + 1]):
        piece = ChebyshevTable(table.edges[first : last + 1], table.coefficients[first:last])
        times = np.interp(
            np.arange((last - first) * _STATES_PER_STEP + 1) / _STATES_PER_STEP,
            np.arange(len(piece.edges)),
            piece.edges,
        )
        times = times[np.unique(times.round(3), return_index=True)[1]]
        own = (covariances["time"] >= piece.edges[0] - 1e-6) & (
            covariances["time"] < piece.edges[-1] + 1e-6 * (last > len(inner))
        )
        matrices = tuple(
            Covariance(float(t), "ICRF", matrix)
            for t, matrix in zip(covariances["time"][own], covariances["matrix"][own], strict=True)
        )
        yield OemSegment(
            center,
            "ICRF",
            epoch,
            times,
            piece.with_rates(times),
            matrices,
            "LAGRANGE",
            min(7, len(times) - 1),
        )
