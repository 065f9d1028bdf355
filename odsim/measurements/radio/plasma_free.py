"""X/X, X/Ka and Ka/Ka links, combined to cancel plasma (Tortora et al., Eqs. 2 to 6)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, model_validator

from odsim.environment.time_spec import Interval
from odsim.errors import InputError
from odsim.measurements.leg import Leg
from odsim.measurements.plan import Plan
from odsim.measurements.prediction import Prediction
from odsim.measurements.propagated_arc import PropagatedArc
from odsim.measurements.radio.combination import Combination, LinkData, Lookup
from odsim.measurements.radio.doppler import Doppler
from odsim.measurements.radio.ranging import Range
from odsim.measurements.series import Link, Series
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.settings import Frequency, PositiveNumber, list_of, quantity
from odsim.signals.links import plasma_weights, separate_plasma

Bands = Literal["X/X", "X/Ka", "Ka/Ka"]

_LINKS: dict[Bands, tuple[str, str]] = {"X/X": ("X", "X"), "X/Ka": ("X", "Ka"), "Ka/Ka": ("Ka", "Ka")}
# What to do with fewer than three links, in order of preference.
_FALLBACKS: dict[str, list[Bands]] = {
    "Ka/Ka": ["Ka/Ka"],
    "downlink_free": ["X/X", "X/Ka"],
    "X/X": ["X/X"],
    "X/Ka": ["X/Ka"],
}


class PlasmaFree(Combination):
    """Keys of the plasma-free combinations."""

    ka_frequency: Frequency | None = None
    """The Ka-band uplink frequency; `frequency` is the X-band one."""
    ka_turnaround_ratio: PositiveNumber | None = None
    """That of the Ka/Ka link."""
    outages: dict[Bands, Annotated[list[Interval], BeforeValidator(list_of)]] = {}
    """When each link is missing."""
    fallback: bool = True
    """Without all three links, uses Ka/Ka; or X/X and X/Ka freed of the downlink's plasma; or the one
    left."""
    min_impact_parameter: Annotated[float, quantity("km", non_negative=True)] = 5 * 695700.0
    """Nearer the Sun than this, the cancellation fails, and points are removed and counted."""

    @model_validator(mode="after")
    def _has_no_band(self) -> "PlasmaFree":
        self.one_of("transmitter", "stations")
        for key in ("uplink", "downlink", "turnaround_ratio"):
            if key in self.model_fields_set:
                raise InputError("the links are X/X, X/Ka and Ka/Ka, so this key does not apply", key=(key,))
        return self

    def sent_frequency(self, link: Link) -> float | None:
        return self.ka_frequency if link.uplink == "Ka" else self.frequency

    def ratio(self, link: Link) -> float:
        if link.uplink == "Ka" and self.ka_turnaround_ratio:
            return self.ka_turnaround_ratio
        return super().ratio(link)

    def selects_by(self, band: str) -> bool:
        return True

    def conditions(self, arc: PropagatedArc, series: Series, legs: list[Leg]) -> dict[str, Array]:
        kept = super().conditions(arc, series, legs)
        sun = arc.body_on_the_way("sun")
        is_far = [leg.miss_distance(sun) >= self.min_impact_parameter for leg in legs]
        kept["too near the Sun to cancel the plasma"] = np.all(is_far, axis=0)
        return kept

    def combine(
        self, name: str, arc: PropagatedArc, series: Series, lookup: Lookup, plan: Plan
    ) -> list[Series]:
        links = {bands: self._link_data(arc, series, bands, lookup) for bands in _LINKS}
        choices = {"plasma_free": list(_LINKS)}
        if self.fallback:
            choices |= _FALLBACKS
        result = []
        left = np.ones(len(series), bool)
        for label, used in choices.items():
            taken = left & np.all([links[bands].present for bands in used], axis=0)
            left &= ~taken
            parts = [links[bands].series[taken] for bands in used]
            if label in _FALLBACKS and taken.any():
                note(
                    f"Where a link is missing, '{name}' falls back on {label.replace('_', '-')} "
                    "data, which keep some plasma."
                )
            if len(parts) == 1:
                result += parts
            else:
                weights = plasma_weights(self._frequency_pairs(parts))[0]
                result.append(self.combined(f"{label}_{self.observable}", weights.tolist(), parts))
        plan.removed["a link is missing"] += int(left.sum())
        return result

    def _link_data(self, arc: PropagatedArc, series: Series, bands: Bands, lookup: Lookup) -> LinkData:
        uplink, downlink = _LINKS[bands]
        found, present = lookup(replace(series.link, uplink=uplink, downlink=downlink), series.time)
        for outage in self.outages.get(bands, []):
            present &= (series.time < self.reading(arc, outage.start)) | (
                series.time > self.reading(arc, outage.stop)
            )
        return LinkData(found, present)

    def _frequency_pairs(self, parts: Sequence[Series]) -> list[tuple[float, float]]:
        """The uplink's and the downlink's of each link."""
        return [(each.sent, each.downlink) for each in map(self.frequencies, parts)]

    def extras(self, series: Series, predictions: Sequence[Prediction]) -> dict[str, Array]:
        """With all three links, the plasma that the combination removes from each leg."""
        extras = super().extras(series, predictions)
        parts = [part for _, part in series.parts]
        if len(parts) < len(_LINKS) or series.value is None:
            return extras
        x_x, x_ka, ka_ka = (
            (np.asarray(part.value) - prediction.value) / self.per_natural_unit(part)
            for part, prediction in zip(parts, predictions, strict=True)
        )
        separated = separate_plasma(x_x, x_ka, ka_ka, self._frequency_pairs(parts))
        scale = self.per_natural_unit(series)
        return extras | {
            "uplink_plasma": scale * separated.uplink_plasma,
            "downlink_plasma": scale * separated.downlink_plasma,
        }


class PlasmaFreeDoppler(PlasmaFree, Doppler):
    """X/X, X/Ka and Ka/Ka Doppler, combined to cancel plasma. In Hz it is that of X/X. `sigma` is each
    link's."""

    kind = "plasma_free_doppler"


class PlasmaFreeRange(PlasmaFree, Range):
    """X/X, X/Ka and Ka/Ka range, combined to cancel plasma. `sigma` is each link's."""

    kind = "plasma_free_range"
