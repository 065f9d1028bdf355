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
        copies = {name: np.array(array) for name, array in zip(columns, arrays, strict=True)}
        return cls(copies, dict(units or {}))

    @classmethod
    def from_rows(
        cls, rows: Sequence[Mapping[str, Any]], units: Mapping[str, str] | None = None
    ) -> "ResultTable":
        names = list(rows[0]) if rows else []
        columns = {name: np.array([row[name] for row in rows]) for name in names}
        return cls(columns, dict(units or {}))

    @classmethod
    def stacked(cls, tables: Sequence["ResultTable"]) -> "ResultTable":
        """One under another. A numeric column that a table lacks is NaN there."""
        names = dict.fromkeys(name for table in tables for name in table.columns)
        columns = {name: np.concatenate([table._column_or_nan(name) for table in tables]) for name in names}
        units: dict[str, str] = {}
        for table in tables:
            units |= table.units
        return cls(columns, units)

    def __len__(self) -> int:
        if not self.columns:
            return 0
        return len(next(iter(self.columns.values())))

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def heading(self, name: str) -> str:
        """A column's name with its unit, as in `time [s]`."""
        unit = self.units.get(name)
        return f"{name} [{unit}]" if unit else name

    def where(self, rows: Array | slice) -> "ResultTable":
        return ResultTable({name: column[rows] for name, column in self.columns.items()}, self.units)

    def largest(self, name: str, count: int) -> "ResultTable":
        """The rows with the largest values in a column, largest first."""
        descending = np.argsort(-self[name])
        return self.where(descending[:count])

    def without_arrays(self) -> "ResultTable":
        """Without the columns that hold a vector or a matrix in each row."""
        columns = {name: column for name, column in self.columns.items() if column.ndim == 1}
        return ResultTable(columns, self.units)

    def groups(self, *names: str) -> dict[Any, "ResultTable"]:
        """The rows for each value of a column, or each tuple of values of several, in order of appearance."""
        values = [self[name].tolist() for name in names]
        keys = values[0] if len(names) == 1 else zip(*values, strict=True)
        indices: dict[Any, list[int]] = {}
        for index, key in enumerate(keys):
            indices.setdefault(key, []).append(index)
        return {key: self.where(np.array(rows)) for key, rows in indices.items()}

    def first_group(self, *names: str) -> "ResultTable":
        """The rows that agree with the first one in some columns."""
        agrees = np.all([self[name] == self[name][0] for name in names], axis=0)
        return self.where(agrees)

    def rows(self) -> list[dict[str, Any]]:
        """As plain values, with None for what is not finite."""
        columns = [plain_values(column) for column in self.columns.values()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*columns, strict=True)]

    def html(self) -> str:
        table = self.table()
        for column in table.itercols():
            if column.dtype.kind == "f":
                column.info.format = ".6g"
        return table._repr_html_()

    def table(self) -> Any:
        """As an astropy table, whose columns are quantities where they have a unit."""
        from astropy.table import QTable

        columns = {}
        for name, column in self.columns.items():
            unit = self.units.get(name)
            columns[name] = column * parse_unit(unit) if unit else column
        return QTable(columns)

    def _column_or_nan(self, name: str) -> Array:
        if name in self.columns:
            return self.columns[name]
        return np.full(len(self), np.nan)


def plain_values(column: Array) -> list[Any]:
    """A column as Python's own values, with None for a number that is not finite."""
    values = column.tolist()
    if column.dtype.kind == "f" and column.ndim == 1:
        for index in np.flatnonzero(~np.isfinite(column)):
            values[index] = None
    return values
