"""Files as the tables that models read: CSV, or an AEM as a table of quaternions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from odsim.environment.sources import DataTable
from odsim.errors import InputError
from odsim.formats.ccsds.aem import read_aem
from odsim.formats.ccsds.state import require_icrf
from odsim.formats.files import read_text, reading
from odsim.formats.table import read_table
from odsim.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class _Attitudes:
    path: Path
    dates: list[str]
    quaternions: Array
    names: Sequence[str] = ("time", "q0", "q1", "q2", "q3")

    def text(self, name: str) -> list[str]:
        return self.dates

    def numbers(self, name: str, unit: str) -> Array:
        return self.quaternions[:, int(name[1])]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"at {self.dates[row]}: {cause}", self.path)


def read_data_table(path: Path, required: Sequence[str]) -> DataTable:
    if "q0" not in required or "CCSDS_AEM_VERS" not in read_text(path)[:4000].upper():
        return read_table(path, required)
    segments = read_aem(path).segments
    with reading(path):
        if len(segments) > 1:
            raise InputError(
                "an attitude cannot be interpolated across the segments of an AEM; give one a file"
            )
        require_icrf(segments[0].frame)
    instants = (segments[0].epoch + time for time in segments[0].time)
    return _Attitudes(
        path, [f"{e.iso(digits=9)} {e.scale}" for e in instants], np.array(segments[0].quaternions)
    )
