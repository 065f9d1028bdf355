"""Deep-space radio bands (DSN Telecommunications Link Design Handbook 810-005, modules 201 and 203)."""

from typing import Literal

Band = Literal["S", "X", "Ka"]

# Hz. Typical values in the deep-space allocations, for scenarios that give none.
UPLINK_FREQUENCY = {"S": 2115e6, "X": 7175e6, "Ka": 34316e6}

_UPLINK_FACTOR = {"S": 221, "X": 749, "Ka": 3599}
_DOWNLINK_FACTOR = {"S": 240, "X": 880, "Ka": 3344}


def turnaround_ratio(uplink: str, downlink: str) -> float:
    """The downlink frequency over the uplink frequency, for a standard coherent transponder."""
    return _DOWNLINK_FACTOR[downlink] / _UPLINK_FACTOR[uplink]


def range_units_per_cycle(uplink: str) -> float:
    """A range unit is two cycles of an S-band uplink; other bands are scaled to match."""
    return _UPLINK_FACTOR["S"] / (2 * _UPLINK_FACTOR[uplink])
