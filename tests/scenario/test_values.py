"""Python values become what a file would hold."""

import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from astropy.time import Time, TimeDelta

from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.scenario.values import plain
from odsim.units import Measure

ZONE = datetime.timezone(datetime.timedelta(hours=2))


@pytest.mark.parametrize(
    ("value", "written"),
    [
        ([1, 2] * u.km, ["1.0 km", "2.0 km"]),
        (3 * u.one, 3.0),
        (np.arange(4).reshape(2, 2), [[0, 1], [2, 3]]),
        ((np.float64(0.1), np.bool_(True), np.str_("x"), np.array(2)), [0.1, True, "x", 2]),
        ([Decimal("0.5"), Fraction(1, 4), np.longdouble(2), range(2)], [0.5, 0.25, 2.0, [0, 1]]),
        ({np.int64(1): Path("a.csv")}, {"1": "a.csv"}),
        (datetime.datetime(2031, 7, 20, 3, 0, 0, 5), "2031-07-20T03:00:00.000005"),
        (datetime.datetime(2031, 7, 20, 3, tzinfo=ZONE), "2031-07-20T01:00:00 UTC"),
        (datetime.date(2031, 7, 20), "2031-07-20"),
        (np.datetime64("2031-07-20T03"), "2031-07-20T03:00:00"),
        (np.array(["2031-07-20T03:00:00.000000001"], "M8[ns]"), ["2031-07-20T03:00:00.000000001"]),
        ([datetime.timedelta(minutes=1), np.timedelta64(1500, "ms")], ["60.0 s", "1.5 s"]),
        (TimeDelta([0.5], format="jd"), ["43200.0 s"]),
        (Time(["2031-07-20T03:00:00.1"], scale="tdb"), ["2031-07-20T03:00:00.100 TDB"]),
        (Time("2016-12-31T23:59:60.123456789"), "2016-12-31T23:59:60.123456789 UTC"),
        (Table({"name": ["a"], "x": [2] * u.m}), [{"name": "a", "x": "2.0 m"}]),
        (
            QTable({"t": Time([0], format="gps"), "x": [2] * u.m}),
            [{"t": "1980-01-06T00:00:19.000 TAI", "x": "2.0 m"}],
        ),
        (Table({"x": [2] * u.m})["x"], ["2.0 m"]),
    ],
)
def test_values(value, written):
    assert repr(plain(value)) == repr(written)


@pytest.mark.parametrize(
    ("unit", "target"),
    [
        (u.km**3 / u.s**2, "km3/s2"),
        (u.kg / u.m**3, "kg/km3"),
        (u.s**-1, "1/s"),
        (u.m / u.s / u.Hz**0.5, "km/s(1/2)"),
        (u.Mm, "km"),
        (u.imperial.mile / u.h, "km/s"),
        (u.Unit("1000 m"), "km"),
        (u.percent, ""),
    ],
)
def test_any_unit_is_written_so_that_it_reads_back(unit, target):
    quantity = np.pi * unit
    assert Measure.parse(plain(quantity)).to(target) == pytest.approx(quantity.to_value(target), rel=1e-15)


@pytest.mark.parametrize("scale", ["tdb", "tt", "tai", "utc"])
def test_a_time_keeps_its_scale_and_its_precision(scale):
    midnight = Epoch.parse(f"2021-07-20T00:00:00 {scale}")
    just_before_a_second = (1 - 2e-10) / 86400
    for fraction in [just_before_a_second, *np.random.default_rng(0).random(100)]:
        text = plain(Time(2459415.5, fraction, format="jd", scale=scale))
        expected = midnight + float(Fraction(fraction) * 86400)
        assert text.endswith(scale.upper())
        assert abs(Epoch.parse(text) - expected) < 4e-11


def test_a_coordinate_time_is_converted():
    time = Time("2021-07-20T00:00:00", scale="tdb")
    assert abs(Epoch.parse(plain(time.tcb)) - Epoch.parse(plain(time))) < 4e-11


def circle():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (object(), "type object"),
        ({1, 2}, "type set"),
        (b"1 km", "type bytes"),
        (1j, "type complex"),
        (u.km, "cannot hold"),
        (1j * u.km, "real number"),
        (np.nan * u.km, "finite"),
        (float("inf"), "finite"),
        (Decimal("sNaN"), "finite"),
        ([10**5000], "too large"),
        (1 * u.def_unit("league"), "not a known unit"),
        (np.ma.masked_array([1.0], [True]), "masked"),
        (Time(2459415.5, format="jd", scale="ut1"), "UT1"),
        (Time(1e12, format="jd", scale="tt"), "outside the calendar"),
        (np.datetime64("NaT"), "expected a date"),
        (np.timedelta64(1, "M"), "no fixed length"),
        ("a\0", "not a character"),
        ({(1, 2): 3}, "a key must be text"),
        ({"a": 1, "A": 2}, "duplicate key"),
        (circle(), "contains itself"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isprintable() else "",
)
def test_what_a_file_cannot_hold_is_refused_with_its_key(value, cause):
    with pytest.raises(InputError, match=cause) as caught:
        plain({"block": [0, value]})
    assert caught.value.key[:2] == ("block", 1)
