"""Combinations of radio links that cancel plasma, or the local noise of the transmitting antenna."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsim.errors import InputError
from odsim.numerics.arrays import Array

# The uplink and the downlink frequency (Hz) of X/X, X/Ka and Ka/Ka, with standard transponders.
STANDARD_LINKS = (
    (7175e6, 7175e6 * 880 / 749),
    (7175e6, 7175e6 * 3344 / 749),
    (34316e6, 34316e6 * 3344 / 3599),
)

Links = Sequence[Sequence[float]]


class Separated(NamedTuple):
    """The plasma terms are those that a carrier at the first link's uplink frequency would see."""

    plasma_free: Array
    uplink_plasma: Array
    downlink_plasma: Array


def plasma_weights(links: Links = STANDARD_LINKS) -> Array:
    """The weights that give each part of `Separated` from three links (Tortora et al., Eqs. 2 to 6).

    From two links with one uplink, the rows give all but the downlink plasma, nothing, and that plasma.
    """
    frequencies = np.array(links, dtype=float)
    model = np.column_stack([np.ones(len(frequencies)), (frequencies[0, 0] / frequencies) ** 2])
    solved = [0, 1, 2] if len(frequencies) == 3 else [0, 2]
    if len(frequencies) not in (2, 3) or np.linalg.cond(model[:, solved]) > 1e8:
        raise InputError("these links cannot separate the plasma: they need different frequencies")
    weights = np.zeros((3, len(frequencies)))
    weights[solved] = np.linalg.inv(model[:, solved])
    return weights


def separate_plasma(x_x: Array, x_ka: Array, ka_ka: Array, links: Links = STANDARD_LINKS) -> Separated:
    """Separate simultaneous fractional frequencies, range rates or ranges of three links."""
    # Differences first, so that a large common signal is not rounded.
    parts = plasma_weights(links)[:, :2] @ np.array([np.subtract(x_x, ka_ka), np.subtract(x_ka, ka_ka)])
    return Separated(ka_ka + parts[0], parts[1], parts[2])


def tdmc(time: Array, two_way: Array, three_way: Array, round_trip: Array | float) -> Array:
    """E(t) = y₃(t) + y₃(t − T) − y₂(t − T), on evenly spaced samples (Armstrong et al. 2008).

    T may vary. The difference y₃ − y₂ is interpolated by a cubic, and E is NaN where that would bridge a gap.
    """
    time = np.asarray(time, dtype=float)
    difference = np.subtract(three_way, two_way)
    if len(time) < 4 or not (np.diff(time) > 0).all():
        raise InputError("TDMC needs at least four samples, in rising order of time")
    earlier = time - round_trip
    cadence = np.median(np.diff(time))
    before = np.clip(np.searchsorted(time, earlier + 1e-9 * cadence, side="right") - 1, 0, len(time) - 1)
    x = (earlier - time[before]) / cadence
    first = np.clip(before - 1, 0, len(time) - 4)
    weights = [
        -x * (x - 1) * (x - 2) / 6,
        (x + 1) * (x - 1) * (x - 2) / 2,
        -(x + 1) * x * (x - 2) / 2,
        (x + 1) * x * (x - 1) / 6,
    ]
    cubic = sum(weight * difference[first + k] for k, weight in enumerate(weights))
    unbroken = (first == before - 1) & (time[first + 3] - time[first] < 3.01 * cadence)
    return three_way + np.where(np.abs(x) < 1e-8, difference[before], np.where(unbroken, cubic, np.nan))
