"""Python values, as a scenario file would hold them."""

import datetime
import math
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import erfa
import numpy as np
from astropy import units as u

from odsim.environment.time import SCALES, Epoch
from odsim.errors import InputError, within
from odsim.formats.yaml_file import DEEPEST_NESTING
from odsim.units import DAY, parse_unit

_LARGEST_INTEGER = 10**30  # a file holds no more digits
_TIME_ROUND_OFF = 2e-11  # s: two last bits of the fraction of a day in an astropy Time
_LINEAR_SCALES = {"tcb": "tdb", "tcg": "tt"}  # each is defined as a linear function of the other


def plain(value: Any, depth: int = 0) -> Any:
    """A copy of `value` in dicts, lists, text, numbers, booleans and None. Quantities and dates are text."""
    if depth > DEEPEST_NESTING:
        raise InputError(
            f"the value contains itself, or is nested deeper than the limit of {DEEPEST_NESTING} levels"
        )
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, int | float):
        return _number(value)
    if isinstance(value, Mapping):
        return _mapping(value, depth)
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return _list(value, depth)
    return plain(_simpler(value), depth)


def _mapping(given: Mapping[Any, Any], depth: int) -> dict[str, Any]:
    result = {}
    spellings: dict[str, str] = {}
    for key, item in given.items():
        if not isinstance(key, str | Integral):
            raise InputError(f"a key must be text, but found {key!r}")
        name = str(plain(key))
        if name.lower() in spellings:
            raise InputError(f"duplicate key '{name}', first given as '{spellings[name.lower()]}'")
        spellings[name.lower()] = name
        with within(name):
            result[name] = plain(item, depth + 1)
    return result


def _list(given: Sequence[Any], depth: int) -> list[Any]:
    result = []
    for index, item in enumerate(given):
        with within(index):
            result.append(plain(item, depth + 1))
    return result


def _text(given: str) -> str:
    if re.search("[\0\ud800-\udfff]", given):
        raise InputError("the text holds a code that is not a character")
    return str.__str__(given)  # the characters alone, whatever a subclass would print


def _number(given: Any) -> int | float:
    if isinstance(given, Integral) and abs(int(given)) < _LARGEST_INTEGER:
        return int(given)
    try:
        number = float(given)
    except OverflowError:
        raise InputError("the number is too large") from None
    except ValueError:  # Decimal's signalling NaN
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, but found {number}")
    return number


def _simpler(value: Any) -> Any:
    """An object of a library as text, a number, or a list or mapping of its parts."""
    # These are slow to import, and the command line never comes here.
    from astropy.table import Table
    from astropy.time import Time, TimeDelta

    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Table):
        return _rows(value)
    if isinstance(value, Time | TimeDelta | np.ndarray):
        if value.ndim:
            return list(_with_unit(value))
        if np.any(getattr(value, "mask", False)):
            raise InputError("the value is masked")
    if isinstance(value, Time):
        return _time_text(value)
    if isinstance(value, TimeDelta):
        return value.to(u.s)
    if isinstance(value, u.Quantity):
        return _quantity(value)
    if isinstance(value, np.ndarray):
        return value[()]
    if isinstance(value, Epoch):
        return f"{value.iso(digits=15)} {value.scale}"
    if isinstance(value, datetime.date | np.datetime64):
        return _date_text(value)
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return _duration(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, Real | Decimal):
        return _number(value)
    if hasattr(value, "__array__") and np.ndim(value):
        return np.asarray(value)
    raise InputError(
        f"a scenario cannot hold a value of the type {type(value).__name__}; "
        "give text, a number, a quantity, a time, a path, a list or a mapping"
    )


def _with_unit(array: Any) -> Any:
    """A table's column as a quantity, since its items alone have no unit."""
    from astropy.table import Column

    if not isinstance(array, Column) or array.unit is None:
        return array
    if np.any(getattr(array, "mask", False)):
        raise InputError("the column has masked values")
    return array.quantity


def _rows(table: Any) -> list[dict[str, Any]]:
    columns = {}
    for name in table.colnames:
        with within(name):
            columns[name] = _with_unit(table[name])
    return [{name: column[row] for name, column in columns.items()} for row in range(len(table))]


def _quantity(quantity: u.Quantity) -> str | float:
    if quantity.dtype.kind not in "fiu":
        raise InputError(f"expected a real number with a unit, but found {quantity}")
    if quantity.unit == u.one:
        return _number(quantity.value)
    unit = _unit_text(quantity.unit)
    if unit is None:
        quantity = quantity.decompose()
        unit = _unit_text(quantity.unit)
    if unit is None:
        raise InputError(f"'{quantity.unit}' is not a known unit")
    return f"{_number(quantity.value)!r} {unit}".strip()


def _unit_text(unit: u.UnitBase) -> str | None:
    """None for a unit that a file would refuse or read as another, such as Mm or miles."""
    text = re.sub(r"^1 / ", "1/", str(unit))
    try:
        return text if str(parse_unit(text)) == str(unit) else None
    except InputError:
        return None


def _time_text(time: Any) -> str:
    """An astropy Time on its own scale, to the picosecond."""
    if time.scale in _LINEAR_SCALES:
        time = getattr(time, _LINEAR_SCALES[time.scale])
    scale = time.scale.upper()
    if scale not in SCALES:
        raise InputError(f"the time scale {scale} is not supported; convert the time to UTC, TAI, TT or TDB")
    text, remainder = _nearest_nanosecond(scale, time.jd1, time.jd2)
    if remainder < -_TIME_ROUND_OFF:
        # Digits can only add to the text, so start from the nanosecond before.
        text, remainder = _nearest_nanosecond(scale, time.jd1, time.jd2 - 1e-9 / DAY)
        remainder += 1e-9
    if remainder > _TIME_ROUND_OFF:
        text += f"{round(remainder * 1e12):03}"
    whole, _, decimals = text.partition(".")
    return f"{whole}.{decimals.rstrip('0'):0<3} {scale}"


def _nearest_nanosecond(scale: str, jd1: float, jd2: float) -> tuple[str, float]:
    """A two-part Julian date as ISO text, which ERFA gives to nine decimals at most, and the seconds left."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", erfa.ErfaWarning)  # that future leap seconds are unknown
            year, month, day, clock = erfa.d2dtf(scale, 9, jd1, jd2)
            hour, minute, second, nanosecond = clock.item()
            midnight, fraction = erfa.dtf2d(scale, year, month, day, hour, minute, second + nanosecond / 1e9)
    except erfa.ErfaError:
        raise InputError(f"the Julian date {jd1 + jd2:g} is outside the calendar") from None
    text = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{nanosecond:09}"
    return text, float((jd1 - midnight - fraction) + jd2) * DAY


def _date_text(date: datetime.date | np.datetime64) -> str:
    """Without a time zone the text has no scale, so the run notes that it is taken as UTC."""
    if date != date:  # NaT, of numpy or pandas
        raise InputError("expected a date, but found NaT")
    if isinstance(date, np.datetime64):
        # A date needs its day, and an hour its minutes.
        return str(date + np.timedelta64(0, "s"))
    if isinstance(date, datetime.datetime) and date.utcoffset() is not None:
        return date.astimezone(datetime.UTC).replace(tzinfo=None).isoformat() + " UTC"
    return date.isoformat()


def _duration(duration: datetime.timedelta | np.timedelta64) -> u.Quantity:
    if isinstance(duration, datetime.timedelta):
        return duration.total_seconds() * u.s
    if np.datetime_data(duration.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"'{duration}' has no fixed length; give it in days or seconds")
    return duration / np.timedelta64(1, "s") * u.s
