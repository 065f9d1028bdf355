"""The units in which people like to read each kind of quantity."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from odsim.units import conversion

# For each internal unit, the units to show, each with the least size for which it is used.
_CHOICES = {
    "km": {"km": 1.0, "m": 1e-4, "mm": 0.0},
    "km/s": {"km/s": 1.0, "m/s": 1e-3, "mm/s": 0.0},
    "km/s2": {"m/s2": 1e-7, "nm/s2": 0.0},
    "rad": {"deg": 1e-3, "arcsec": 1e-7, "mas": 0.0},
    "rad/s": {"deg/day": 1e-10, "deg/yr": 0.0},
    "s": {"s": 0.1, "ms": 1e-4, "us": 1e-7, "ns": 0.0},
    "Hz": {"Hz": 0.1, "mHz": 0.0},
    "kg/km3": {"kg/m3": 0.0},
}


@dataclass(frozen=True)
class NaturalUnit:
    name: str
    factor: float  # from the internal unit into this one

    def number(self, value: float | None, digits: int = 4) -> str:
        """The text of a value, which is given in the internal unit."""
        return number(None if value is None else value * self.factor, digits)

    def label(self, quantity: str) -> str:
        """For a heading or an axis."""
        return labelled(quantity, self.name)


def natural_unit(unit: str, values: Iterable[float | None]) -> NaturalUnit:
    """The unit that suits the smallest of `values`."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    smallest = min(sizes, default=math.inf)
    for name, least in _CHOICES.get(unit, {}).items():
        if smallest >= least:
            return NaturalUnit(name, conversion(unit, name) or 1.0)
    return NaturalUnit(unit, 1.0)


def number(value: float | None, digits: int = 4) -> str:
    """With the shortest exponent, as in 1e-5 and 2e7. A missing value is a dash."""
    if value is None or math.isnan(value):
        return "-"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def with_unit(value: float | None, unit: str) -> str:
    if value is None:
        return "-"
    shown = natural_unit(unit, [value])
    return f"{shown.number(value)} {shown.name}".strip()


def labelled(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity
