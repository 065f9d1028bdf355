"""Tracking passes. Weights, editing, plans and per-pass parameters all take theirs from here.

A station's pass is its one view of the spacecraft, from a lower culmination to the next. An instrument has no
horizon, so its pass is its data between two long gaps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odsim.numerics.arrays import Array

LONG_GAP = 7200.0  # s
_LEAST_SWING = np.radians(1.0)  # of elevation, so that a lunar orbiter's wobble starts no pass


class Pass(NamedTuple):
    """`tracker` is a station, or else the measurement that an instrument makes."""

    arc: str
    tracker: str
    is_station: bool
    number: int

    def __str__(self) -> str:
        return f"{self.arc}/{self.tracker}/{self.number}"


@dataclass(frozen=True, eq=False)
class Passes:
    """The pass of each point of a series."""

    arc: str
    tracker: str
    is_station: bool
    numbers: Array

    def __getitem__(self, selection: Array | slice) -> "Passes":
        return replace(self, numbers=self.numbers[selection])

    def __iter__(self) -> Iterator[tuple[Pass, Array]]:
        """Each pass, with the mask of its points."""
        for number in np.unique(self.numbers).tolist():
            yield self._numbered(number), self.numbers == number

    def labels(self) -> Array:
        distinct, which = np.unique(self.numbers, return_inverse=True)
        return np.array([str(self._numbered(number)) for number in distinct.tolist()], dtype=str)[which]

    def _numbered(self, number: int) -> Pass:
        return Pass(self.arc, self.tracker, self.is_station, number)


def instrument_passes(arc: str, name: str, all_times: Sequence[Array]) -> list[Passes]:
    """For each of one instrument's series."""
    times = np.sort(np.concatenate([np.empty(0), *all_times]))
    starts = times[np.diff(times, prepend=-np.inf) > LONG_GAP]
    return [Passes(arc, name, False, np.searchsorted(starts, own, side="right")) for own in all_times]


def lower_culminations(times: Array, elevation: Array) -> Array:
    """When an evenly sampled elevation is lowest, between one rise and the next."""
    slope = np.sign(np.diff(elevation))
    extremes = np.flatnonzero(slope[1:] != slope[:-1]) + 1
    found = []
    is_falling = True
    extreme = 0  # the lowest sample of this fall, or the highest of this rise
    for index in [*extremes.tolist(), len(times) - 1]:
        rise = elevation[index] - elevation[extreme]
        goes_on = rise < 0 if is_falling else rise > 0
        if goes_on:
            extreme = index
        elif abs(rise) > _LEAST_SWING:
            if is_falling and extreme > 0:
                found.append(_vertex(times[extreme - 1 : extreme + 2], elevation[extreme - 1 : extreme + 2]))
            is_falling = not is_falling
            extreme = index
    return np.array(found)


def _vertex(times: Array, values: Array) -> float:
    """Of the parabola through three evenly spaced samples."""
    before, middle, after = values
    return float(times[1] + (times[2] - times[1]) * (before - after) / (2 * (before - 2 * middle + after)))
