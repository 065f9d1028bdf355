"""Gravity fields as PDS spherical-harmonic ASCII records (SHADR) and in the ICGEM format."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from odsim.environment.gravity_field import HIGHEST_DEGREE, GravityField, normalization
from odsim.errors import InputError, unknown
from odsim.formats.descriptions import describe_gravity
from odsim.formats.fields import check_last_number, is_number, parse_count, parse_number, quoted
from odsim.formats.files import read_text, reading, write_text
from odsim.formats.format import Clue, Format
from odsim.formats.gravity_units import checked_scale
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.units import Measure

Row = tuple[int, list[str]]  # a line's number and its fields

_TERM = ("the degree", "the order", "C", "S", "the sigma of C", "the sigma of S")
_NORMS = {"fully_normalized": True, "fully_normalised": True, "unnormalized": False, "unnormalised": False}
_TIME_VARIABLE = ("dot", "trnd", "acos", "asin")
_SHADR_RECORD = 120  # characters before CR LF; the header fills two records


def gravity_kind(text: str) -> str | None:
    """`icgem`, `shadr`, or None for other text."""
    if re.search(r"^[ \t]*(?:end_of_head|begin_of_head|\w*gravity_constant\s)", text[:200_000], re.I | re.M):
        return "icgem"
    for _, fields in islice(_rows(text[:200_000]), 1):
        if len(fields) in (6, 8) and all(map(is_number, fields)) and "." not in "".join(fields[3:6]):
            return "shadr"
    return None


def read_gravity(path: Path) -> GravityField:
    """A SHADR or ICGEM field, fully normalised, with `c[0, 0]` = 1. Terms that are not listed are zero."""
    text = read_text(path)
    with reading(path):
        kind = gravity_kind(text)
        if kind is None:
            raise InputError(
                "this is not a gravity field: it has no ICGEM header, and does not start as SHADR does, with "
                "radius, GM, sigma of GM, degree, order, normalisation, longitude and latitude",
                line=next((line for line, _ in _rows(text[:200_000])), 1),
            )
        field = _read_icgem(text) if kind == "icgem" else _read_shadr(text)
        ends = [fields[-1] for _, fields in _rows(text[-1000:])][1:]
        check_last_number(text, ends, text.count("\n") + 1)
        return field


def write_shadr(path: Path, field: GravityField) -> None:
    """Write fixed-length SHADR records. A sigma that is not known is written as zero."""
    degree = field.degree
    sigmas = [np.zeros_like(field.c) if sigma is None else sigma for sigma in (field.sigma_c, field.sigma_s)]
    terms = np.stack([field.c, field.s, *sigmas], axis=-1)
    constants = field.radius, field.gm, field.sigma_gm or 0.0
    if not np.isfinite(terms).all() or not np.isfinite(constants).all():
        raise InputError("the gravity field has a value that is not finite", path)
    header = f"{_reals(constants)},{degree:5},{degree:5},{1:5},{_reals((0.0, 0.0))}"
    records = [header.ljust(2 * _SHADR_RECORD + 2)] + [
        f"{n:5},{m:5},{_reals(terms[n, m].tolist())}".ljust(_SHADR_RECORD)
        for n in range(1, degree + 1)
        for m in range(n + 1)
    ]
    write_text(path, "\r\n".join(records) + "\r\n")


def _reals(values: Iterable[float]) -> str:
    return ",".join(f"{value:23.16E}" for value in values)


def _rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.replace(",", " ").split()
        if fields and not fields[0].startswith("#"):
            yield number, fields


def _read_shadr(text: str) -> GravityField:
    rows = _rows(text)
    line, header = next(rows)
    radius, gm, sigma_gm, *_ = numbers = [parse_number(field, "a header value", line) for field in header]
    names = ("the degree", "the order", "the normalisation state")
    degree, order, state = (
        parse_count(field, name, line) for field, name in zip(header[3:6], names, strict=True)
    )
    if state > 1:
        raise InputError(
            f"the normalisation state is {state}; only 0 (none) and 1 (full) are defined", line=line
        )
    if any(numbers[6:]):
        raise InputError("a reference longitude or latitude other than 0 is not supported", line=line)
    scale = checked_scale(gm, radius, "km", line)
    terms = _terms(rows, degree, order, state == 1, line)
    return _field(gm * scale**3, radius * scale, abs(sigma_gm) * scale**3, terms)


def _read_icgem(text: str) -> GravityField:
    rows = _rows(text)
    header: dict[str, Row] = {}
    for line, (key, *values) in rows:
        key = key.lower()
        if key.startswith("end_of_head"):
            break
        if key.startswith("begin_of_head"):
            header.clear()  # what came before is free text
        elif values:
            key = "gravity_constant" if key.endswith("gravity_constant") else key
            # A misspelt `norm` would otherwise leave unnormalised values to be taken as normalised.
            header["norm" if values[0].lower() in _NORMS else key] = line, values
    else:
        raise InputError("the file is cut short, or its header has no end_of_head")
    for key in ("gravity_constant", "radius", "max_degree"):
        if key not in header:
            raise InputError(f"the header has no {key}", line=line)
    gm = _quantity(header, "gravity_constant", "m3/s2")
    radius = _quantity(header, "radius", "m")
    scale = checked_scale(gm, radius, "m", header["radius"][0])
    degree = parse_count(header["max_degree"][1][0], "max_degree", header["max_degree"][0])
    for key, choices in (("norm", list(_NORMS)), ("product_type", ["gravity_field"])):
        if key in header and header[key][1][0].lower() not in choices:
            raise InputError(unknown(key, header[key][1][0][:40], choices), line=header[key][0])
    normalized = "norm" not in header or _NORMS[header["norm"][1][0].lower()]
    has_sigmas = "errors" not in header or header["errors"][1][0].lower() != "no"
    terms = _terms(_static_terms(rows, has_sigmas), degree, degree, normalized, line)
    return _field(gm * scale**3, radius * scale, 0.0, terms)


def _quantity(header: dict[str, Row], key: str, unit: str) -> float:
    line, (number, *words) = header[key]
    value = parse_number(number, key, line)
    try:
        return Measure(value, "".join(words).strip("[]()")[:40] or unit).to(unit)
    except InputError as error:
        raise InputError(f"{key}: {error.cause}", line=line) from None


def _static_terms(rows: Iterator[Row], has_sigmas: bool) -> Iterator[Row]:
    for line, (key, *fields) in rows:
        if key.lower() in ("gfc", "gfct"):
            yield line, fields[: 6 if has_sigmas else 4]
        elif key.lower() in _TIME_VARIABLE:
            note("A gravity file's trends and periodic terms are left out; its static part is used.")
        else:
            raise InputError(f"a row starts with {quoted(key)}, where gfc or gfct is expected", line=line)


def _terms(rows: Iterator[Row], degree: int, order: int, normalized: bool, line: int) -> Array:
    """C, S and their sigmas, shape (4, degree + 1, degree + 1)."""
    kept = min(degree, HIGHEST_DEGREE)
    terms: dict[tuple[int, int], list[float]] = {}
    width = 0
    for line, fields in rows:
        if len(fields) not in (4, 6) or len(fields) < width:
            raise InputError(
                f"a row has {len(fields)} values, but needs n, m, C, S and any two sigmas", line=line
            )
        n = parse_count(fields[0], _TERM[0], line)
        m = parse_count(fields[1], _TERM[1], line)
        width = len(fields) if n > 1 else 0  # the fixed terms of degrees 0 and 1 may differ from the rest
        if not m <= n <= degree:
            raise InputError(f"a field of degree {degree} has no term of degree {n} and order {m}", line=line)
        if n > kept:
            continue
        if (n, m) in terms:
            raise InputError(f"the term of degree {n} and order {m} is given twice", line=line)
        factor = 1.0 if normalized else normalization(n, m)
        if factor < 1e-300:
            raise InputError(f"an unnormalised term of degree {n} and order {m} underflows", line=line)
        values = [
            parse_number(field, name, line) / factor
            for field, name in zip(fields[2:], _TERM[2:], strict=False)
        ]
        if n == 0 and values[0] and abs(values[0] - 1) > 1e-3:
            raise InputError(f"the term of degree 0 must be 1, but is {values[0]:g}", line=line)
        if max(map(abs, values[:2])) > 1e6 or min(values[2:], default=0) < 0:
            raise InputError("a coefficient is impossibly large, or a sigma is negative", line=line)
        terms[n, m] = values + [0.0] * (6 - len(fields))
    degrees, orders = np.array([(0, 0), *terms]).T
    # A table that troubles to list C21 lists every order. Others may hold a few chosen terms.
    if (kept > 1 and degrees.max() < kept) or ((2, 1) in terms and orders.max() < min(order, kept)):
        raise InputError(
            f"the file is cut short: the header promises degree {degree}, order {order}", line=line
        )
    if kept < degree:
        note(f"A gravity field of degree {degree} is cut to degree {kept}, the highest that is supported.")
    table = np.zeros((4, kept + 1, kept + 1))
    table[:, degrees[1:], orders[1:]] = np.reshape(list(terms.values()), (-1, 4)).T
    return table


def _field(gm: float, radius: float, sigma_gm: float, terms: Array) -> GravityField:
    # Some solutions estimate C00 in place of GM; the product of the two is what counts.
    central = float(terms[0, 0, 0]) or 1.0
    c, s, sigma_c, sigma_s = terms / central
    c[0, 0] = 1.0
    sigmas = (sigma_c, sigma_s) if terms[2:].any() else (None, None)
    return GravityField(gm * central, radius, c, s, sigma_gm or None, *sigmas)


FORMATS = [
    Format(
        kind="shadr",
        title="a SHADR gravity field",
        clue=Clue.KEYWORDS,
        recognizes=lambda sample: gravity_kind(sample.text) == "shadr",
        read=read_gravity,
        describe=describe_gravity,
        is_fallback=True,
    ),
    Format(
        kind="icgem",
        title="an ICGEM gravity field",
        clue=Clue.KEYWORDS,
        recognizes=lambda sample: gravity_kind(sample.text) == "icgem",
        read=read_gravity,
        describe=describe_gravity,
    ),
]
