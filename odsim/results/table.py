"""Columns of results, with their units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from odsim.numerics.arrays import Array
from odsim.units import parse_unit


@dataclass(frozen=True, eq=False)
class ResultTable:
    """Where the rows differ in unit, a column named `unit` gives it."""

    columns: dict[str, Array]
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, units: Mapping[str, str] | None = None, /, **columns: Any) -> "ResultTable":
        """Single values are repeated down their column."""
        arrays = np.broadcast_arrays(*(np.atleast_1d(column) for column in columns.values()))
        return cls(
            {name: np.array(array) for name, array in zip(columns, arrays, strict=True)}, dict(units or {})
        )

    @classmethod
    def from_rows(
        cls, rows: Sequence[Mapping[str, Any]], units: Mapping[str, str] | None = None
    ) -> "ResultTable":
        return cls(
            {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())},
            dict(units or {}),
        )

    @classmethod
    def stacked(cls, sheets: Sequence["ResultTable"]) -> "ResultTable":
        """A numeric column that a sheet lacks is NaN there."""
        names = dict.fromkeys(name for sheet in sheets for name in sheet.columns)
        columns = {
            name: np.concatenate([s.columns.get(name, np.full(len(s), np.nan)) for s in sheets])
            for name in names
        }
        return cls(columns, {name: unit for sheet in sheets for name, unit in sheet.units.items()})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def where(self, rows: Array | slice) -> "ResultTable":
        return ResultTable({name: column[rows] for name, column in self.columns.items()}, self.units)

    def groups(self, *names: str) -> dict[Any, "ResultTable"]:
        """The rows for each value of some columns, in order of appearance."""
        rows: dict[Any, list[int]] = {}
        for index, key in enumerate(zip(*(self[name].tolist() for name in names), strict=True)):
            rows.setdefault(key if len(names) > 1 else key[0], []).append(index)
        return {key: self.where(np.array(indices)) for key, indices in rows.items()}

    def rows(self) -> list[dict[str, Any]]:
        """As plain values, with None for what is not finite."""
        lists = [
            [None if isinstance(x, float) and not np.isfinite(x) else x for x in c.tolist()]
            for c in self.columns.values()
        ]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def html(self) -> str:
        table = self.table()
        for column in table.itercols():
            column.info.format = ".6g" if column.dtype.kind == "f" else None
        return table._repr_html_()

    def table(self) -> Any:
        from astropy.table import QTable

        return QTable(
            {
                name: column * parse_unit(self.units[name]) if self.units.get(name) else column
                for name, column in self.columns.items()
            }
        )
