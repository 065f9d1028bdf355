"""Trajectories as SPICE SPK files."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from numpy.polynomial import chebyshev

from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.formats.files import replacing
from odsim.numerics.arrays import Array
from odsim.numerics.chebyshev import ChebyshevTable

_MOST_TERMS = 32  # SPICE evaluates records of at most 198 numbers


def write_spk(path: Path, table: ChebyshevTable, epoch: Epoch, target: int, center: int) -> None:
    """Write the positions (km, J2000 axes) of `table`, in TDB seconds from `epoch`, between two NAIF IDs.

    SPK type 14 holds Chebyshev series of unequal length, so nothing is fitted again.
    """
    import spiceypy

    terms = table.coefficients.shape[1]
    if epoch.scale != "TDB" or table.width != 3 or terms > _MOST_TERMS:
        raise ValueError(f"an SPK takes a TDB epoch, and 3 components of at most {_MOST_TERMS} terms")
    if target == center or max(abs(target), abs(center)) >= 2**31:
        raise InputError(
            f"the target and the centre need distinct 32-bit NAIF IDs, not {target} and {center}", path
        )
    edges = epoch.whole + (epoch.fraction + table.edges)
    kept = np.diff(edges) > 0  # SPICE's time cannot tell apart edges within about 1e-7 s
    if not kept.any() or not np.isfinite(table.coefficients).all():
        raise InputError("the trajectory is empty or not finite", path)
    records = _records(table, epoch, kept)
    # SPICE cuts off long paths, so it writes to a short one.
    with replacing(path) as scratch, tempfile.TemporaryDirectory() as folder:
        kernel = str(Path(folder, "new.bsp"))
        handle = spiceypy.spkopn(kernel, "odsim", 0)
        try:
            spiceypy.spk14b(handle, "odsim", target, center, "J2000", edges[0], edges[-1], terms - 1)
            spiceypy.spk14a(handle, len(records), records.ravel(), edges[:-1][kept])
            spiceypy.spk14e(handle)
        finally:
            spiceypy.dafcls(handle)
        shutil.copyfile(kernel, scratch)


def _records(table: ChebyshevTable, epoch: Epoch, kept: Array) -> Array:
    """For each segment: its middle, its half-length, and the series of x, y, z and their rates."""
    start = table.edges[:-1][kept]
    radius = np.diff(table.edges)[kept] / 2
    middle = epoch.whole + (epoch.fraction + start + radius)

    def rate(series: Array) -> Array:
        padded = np.pad(series, ((0, 0), (0, 1), (0, 0)))
        return chebyshev.chebder(padded, axis=1) / radius[:, None, None]

    # The middle is rounded by up to 1e-7 s, which is millimetres of motion; the series moves with it.
    rounding = (((middle - epoch.whole) - start) - radius) - epoch.fraction
    position = table.coefficients[kept]
    position = position + rounding[:, None, None] * rate(position)
    series = np.concatenate([position, rate(position)], axis=2).swapaxes(1, 2)
    return np.column_stack([middle, radius, series.reshape(len(middle), -1)])
