"""Media calibrations: delays that were measured at a tracking complex."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Calibration:
    """One delay in km against time, valid from `start` to `stop` (DSN interface TRK-2-23).

    `wet` and `dry` are zenith delays. `ionosphere` is the delay along the line of sight to `spacecraft`,
    at 2295 MHz. `site` is a complex (`c10`, `c40`, `c60`) or a station (`dss25`).

    Without a `period`, `coefficients` are a power series in the time scaled to [−1, 1] over the span.
    With one, they are a constant and then cosine and sine pairs, in the time since `start`.
    """

    medium: Literal["wet", "dry", "ionosphere"]
    site: str
    start: Epoch
    stop: Epoch
    coefficients: Array
    period: float | None = None
    spacecraft: str = ""
    observables: tuple[str, ...] = ("doppler", "range")

    def delay(self, seconds: Array) -> Array:
        """The delay at `seconds` from `start`."""
        if self.period is None:
            return np.polynomial.polynomial.polyval(
                2 * seconds / (self.stop - self.start) - 1, self.coefficients
            )
        cosines = self.coefficients[1::2]
        sines = self.coefficients[2::2]
        phase = 2 * np.pi * np.outer(seconds / self.period, np.arange(1, len(cosines) + 1))
        return self.coefficients[0] + np.cos(phase) @ cosines + np.sin(phase[:, : len(sines)]) @ sines


def calibration_delay(
    cards: Sequence[Calibration], medium: str, station: str, epoch: Epoch, times: Array, selectors: Array
) -> Array | None:
    """The sum of a station's cards at `times`, or None if the files have none of that medium for it.

    Each point uses the cards that cover its selector, so that both ends of a count use the same ones. It is
    NaN where no card does. Cards of one kind that overlap are revisions: the later one wins.
    """
    sites = (station, _complex_of(station))
    own = [card for card in cards if card.medium == medium and card.site in sites]
    if not own:
        return None
    by_kind: dict[tuple[str, bool], Array] = {}
    for card in sorted(own, key=lambda card: card.start):
        kind = (card.site, card.period is None)
        if kind not in by_kind:
            by_kind[kind] = np.full(len(times), np.nan)
        start = card.start - epoch
        covered = (selectors >= start - 0.01) & (selectors <= card.stop - epoch)
        if covered.any():
            by_kind[kind][covered] = card.delay(times[covered] - start)
    parts = np.array(list(by_kind.values()))
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _complex_of(station: str) -> str:
    """The DSN numbers Goldstone's antennas from 10, Canberra's from 30 and Madrid's from 50."""
    found = re.fullmatch(r"dss(\d+)", station)
    number = int(found[1]) if found else 0
    for first, name in ((10, "c10"), (30, "c40"), (50, "c60")):
        if first <= number < first + 20:
            return name
    return ""


def for_link(cards: Sequence[Calibration], observable: str, naif_id: int) -> list[Calibration]:
    """The cards that apply to an observable of one spacecraft."""
    cards = [card for card in cards if observable in card.observables or observable == "delta_dor"]
    named = {card.spacecraft for card in cards if card.spacecraft}
    if len(named) <= 1:
        return cards
    own = str(abs(naif_id))
    if own not in named:
        raise InputError("the cards are for several spacecraft; choose with 'spacecraft.naif_id'")
    return [card for card in cards if card.spacecraft in (own, "")]
