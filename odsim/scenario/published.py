"""The `published` block: a paper's values, what to compare each with, and how closely."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from odsim.errors import InputError, Key, at, unknown
from odsim.notes import note
from odsim.settings import Name, Number, PositiveNumber, Settings, Sigma, list_of, parsed
from odsim.units import Measure, parse_unit

FUNCTIONS = ("sigma", "apriori", "value", "relative", "median", "rms", "metric")
_RULES = {"tolerance", "factor", "bound", "sigmas"}
_DEFAULT_PIN_TOLERANCE = Measure(1, "%")


@dataclass(frozen=True)
class Expression:
    """A cell's quantity, such as `sigma(t8.x t8.y)`."""

    function: str
    names: tuple[str, ...]


def _parse_expression(written: object) -> Expression:
    found = re.fullmatch(r"(?P<function>\w+)\((?P<names>.+)\)", str(written).strip())
    names = found["names"].replace(",", " ").split() if found else []
    if not found or not names:
        raise InputError(f"write a quantity as, for example, sigma(t8.x); '{written}' is not one")
    function = found["function"].lower()
    if function not in FUNCTIONS:
        raise InputError(unknown("function", found["function"], FUNCTIONS))
    return Expression(function, tuple(names))


def _checked_unit(written: object) -> str:
    parse_unit(str(written))
    return str(written)


def _column_names(given: object) -> list[str]:
    """A heading such as 2006 is a number to YAML."""
    return [str(name) for name in list_of(given)]


class Cell(Settings, title="cell"):
    """Keys that a table, a column or a row may give. The row's override the column's, and those the
    table's."""

    case: Name | None = None
    """The case to compute."""
    job: Literal["run", "fit"] = "run"
    """The job that computes it."""
    quantity: Annotated[Expression, parsed(_parse_expression, "function of names")] | None = None
    """`sigma` or `apriori` of one or more names, in quadrature; `value`; `relative`, the sigma over the
    value; `median` sigma of a pattern; `rms` of a measurement's residuals; or `metric`. `@` stands for
    `subject`."""
    subject: str = ""
    """The text for `@` in the quantity."""
    over: Name | None = None
    """Divides by the same quantity in this other case, which makes a gain."""
    unit: Annotated[str, parsed(_checked_unit, "unit")] = ""
    """The unit of the published value."""
    tolerance: Sigma | None = None
    """A percentage, or an amount with its unit."""
    factor: PositiveNumber | None = None
    """Or: within this factor."""
    bound: Literal["at_most", "at_least"] | None = None
    """Or: the published value is a bound."""
    sigmas: PositiveNumber | None = None
    """Or: a `value` within this many of its own sigmas."""
    input: bool = False
    """The published value was used to set the scenario up."""
    variant: bool = False
    """The comparison is not one that the paper makes: it takes a printed value again, under other
    assumptions. It is judged, but counted apart from the paper's own cells."""
    source: str | None = None
    """The paper, if it is not that of the block. Cells with the same source are counted together."""
    differs: Annotated[list[str], BeforeValidator(_column_names)] = []
    """The columns that are known to differ, or `all`. Any other cell that differs makes `reproduce` fail."""
    pin_tolerance: Sigma | None = None
    """How far a cell may move from its `pinned` value: a percentage, or an amount with its unit. By
    default, 1%."""
    cause: str = "The cause is unknown."
    """Why they differ."""
    note: str = ""
    """Shown whatever the verdict."""

    @model_validator(mode="after")
    def _has_limits_that_can_judge(self) -> Self:
        if self.factor is not None and self.factor < 1:
            raise InputError(f"a factor is at least 1; did you mean {1 / self.factor:g}?", key=("factor",))
        for key, limit in (("tolerance", self.tolerance), ("pin_tolerance", self.pin_tolerance)):
            if limit is None or limit.unit:
                continue
            if limit.number >= 1:
                raise InputError(f"write {limit.number:g}% or give a unit", key=(key,))
            note(f"A '{key}' of {limit.number:g} has no unit, and is taken as {100 * limit.number:g}%.")
        return self


class Row(Cell, title="row"):
    """A row of published values."""

    values: Annotated[list[Number | None], BeforeValidator(list_of)]
    """One for each column, or null."""
    pinned: Annotated[list[Number | None], BeforeValidator(list_of)] | None = None
    """The value that odsim is known to compute for each column, or null. A cell that drifts from it makes
    `reproduce` fail, even if it is listed under `differs`."""


class PublishedTable(Cell, title="published table"):
    """A table."""

    columns: dict[str, Cell] = {"value": Cell()}
    """Its columns. By default one, named `value`."""
    rows: dict[str, Row]
    """Its rows."""

    @model_validator(mode="after")
    def _notes_unknown_columns(self) -> Self:
        levels: list[Cell] = [self, *self.columns.values()]
        for level in levels:
            for name in level.differs:
                if name != "all" and name not in self.columns:
                    note(f"A published table lists '{name}' under 'differs', but has no such column.")
        return self


@dataclass(frozen=True)
class PublishedValue:
    """One cell, with the keys of its table, column and row merged into `settings`."""

    source: str
    table: str
    row: str
    column: str
    value: float
    pinned: float | None
    expression: Expression
    settings: Cell

    @property
    def key(self) -> Key:
        """Where its row stands in the scenario file."""
        return _row_key(self.table, self.row)

    @property
    def is_known_to_differ(self) -> bool:
        return self.column in self.settings.differs or "all" in self.settings.differs

    @property
    def pin_tolerance(self) -> Measure:
        return self.settings.pin_tolerance or _DEFAULT_PIN_TOLERANCE


class Published(Settings, title="published"):
    """A paper's values."""

    source: str
    """The paper. Scenarios with the same source are counted together."""
    tables: dict[str, PublishedTable]
    """Its tables."""

    def cells(self) -> Iterator[PublishedValue]:
        """Every cell that has a value, in the order of the file."""
        for title, table in self.tables.items():
            for label in table.rows:
                with at(*_row_key(title, label)):
                    cells = self._cells_of_row(title, label)
                yield from cells

    def _cells_of_row(self, title: str, label: str) -> list[PublishedValue]:
        table = self.tables[title]
        row = table.rows[label]
        _check_row(row, list(table.columns))
        cells = []
        for index, (heading, column) in enumerate(table.columns.items()):
            value = row.values[index]
            if value is None:
                continue
            settings = _merge(table, column, row)
            cell = PublishedValue(
                source=settings.source or self.source,
                table=title,
                row=label,
                column=heading,
                value=value,
                pinned=row.pinned[index] if row.pinned else None,
                expression=_with_subject(settings),
                settings=settings,
            )
            cells.append(cell)
        return cells


def _row_key(table: str, row: str) -> Key:
    return ("published", "tables", table, "rows", row)


def _check_row(row: Row, headings: list[str]) -> None:
    if len(row.values) != len(headings):
        raise InputError(f"there are {len(row.values)} values for {len(headings)} columns")
    if row.pinned is not None and len(row.pinned) != len(headings):
        raise InputError(
            f"there are {len(row.pinned)} pinned values for {len(headings)} columns; "
            "write null for a column that has none",
            key=("pinned",),
        )
    for name in row.differs:
        if name != "all" and name not in headings:
            raise InputError(unknown("column", name, headings), key=("differs",))


def _merge(*levels: Cell) -> Cell:
    """The keys of each level override those of the levels before it."""
    merged: dict[str, Any] = {}
    for level in levels:
        given = level.model_fields_set & set(Cell.model_fields)
        if given & _RULES:
            # A cell has one rule, so a row's `factor` also replaces its table's `tolerance`.
            for rule in _RULES:
                merged.pop(rule, None)
        for name in given:
            merged[name] = getattr(level, name)
    if "quantity" not in merged or len(_RULES & set(merged)) != 1:
        raise InputError("a cell needs a 'quantity', and one of 'tolerance', 'factor', 'bound' and 'sigmas'")
    if "sigmas" in merged and merged["quantity"].function != "value":
        raise InputError("'sigmas' judges only a value(...); give a 'tolerance' or a 'factor'")
    return Cell.model_construct(**merged)


def _with_subject(settings: Cell) -> Expression:
    assert settings.quantity is not None
    names = tuple(name.replace("@", settings.subject) for name in settings.quantity.names)
    return Expression(settings.quantity.function, names)
