"""Measurements that are combinations of links. A combined series carries its links as `parts`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import model_validator

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.environment.stations import StationName
from odsim.environment.time_spec import Interval
from odsim.errors import InputError, within
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.measurement import Plan, Prediction
from odsim.measurements.radio.doppler import Doppler
from odsim.measurements.radio.planning import Radio
from odsim.measurements.radio.ranging import Range
from odsim.measurements.resampling import at_times
from odsim.measurements.series import Link, Series
from odsim.measurements.tracking import Tracking
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.settings import Frequency, PositiveDuration, PositiveNumber, quantity
from odsim.signals.links import plasma_weights, separate_plasma

# Gives a link's series at some times, and which of its points exist.
Lookup = Callable[[Link, Array], tuple[Series, Array]]
_LINKS = (("X", "X"), ("X", "Ka"), ("Ka", "Ka"))


class Combining(Radio):
    """Plans, selects and predicts a combination, given how to `combine` the links at a series' times."""

    def combine(self, name: str, sky: Sky, series: Series, lookup: Lookup, plan: Plan) -> list[Series]:
        raise NotImplementedError

    def plan(self, name: str, arc: Arc, trajectory: Trajectory) -> Plan:
        sky, plan = self.sky(arc, trajectory), super().plan(name, arc, trajectory)

        def lookup(link: Link, times: Array) -> tuple[Series, Array]:
            series = self.planned(link, arc.epoch.to("TT"), times)
            return series, self.passes(sky, series)

        plan.series = [new for series in plan.series for new in self.combine(name, sky, series, lookup, plan)]
        return plan

    def select(self, name: str, arc: Arc, trajectory: Trajectory, data: Sequence[Tracking]) -> Plan:
        sky, epoch = self.sky(arc, trajectory), arc.epoch.to("TT")
        # A schedule says which of the links' counts are the main ones. Without one, all the first link's are.
        plan = (
            super().plan(name, arc, trajectory)
            if self.is_scheduled()
            else super().select(name, arc, trajectory, data)
        )

        sources: dict[Link, list[Series]] = {}

        def lookup(link: Link, times: Array) -> tuple[Series, Array]:
            one = self.model_copy(
                update={
                    "stations": None,
                    "transmitter": [link.transmitter],
                    "receiver": [link.receiver],
                    "uplink": link.uplink,
                    "downlink": link.downlink,
                }
            )
            found = [
                own
                for file in data
                for series in file.series
                if (own := one.adopt(name, series, data, epoch))
            ]
            sources[link] = found
            series, present = at_times(found, self.planned(link, epoch, times))
            return replace(series, sigma=np.full(len(times), self.sigma_of(series))), present & self.passes(
                sky, series
            )

        plan.series = [new for series in plan.series for new in self.combine(name, sky, series, lookup, plan)]
        if not self.is_scheduled():
            # The other links' data belong to this measurement too.
            for series in (each for link in sources.keys() - set(self.links()) for each in sources[link]):
                plan.shared += len(series)
                plan.claimed += int(self.reaches(sky, series.time).sum())
        return plan

    def passes(self, sky: Sky, series: Series) -> Array:
        """Which points of one link meet the rules about the signal's path."""
        inside = self.reaches(sky, series.time)
        legs = self.legs(sky, series.link, series.time[inside])
        inside[inside] = np.all(
            [
                self.bounces_inside(sky, series[inside], legs),
                *self.conditions(sky, series[inside], legs).values(),
            ],
            axis=0,
        )
        return inside

    def predict(self, name: str, arc: Arc, trajectory: Trajectory, series: Series) -> Prediction:
        total, residuals = Prediction({}), []
        for weight, part in series.parts or [(1.0, series)]:
            prediction = super().predict(name, arc, trajectory, part)  # type: ignore[safe-super]
            total.add(prediction, weight)
            total.extras = total.extras or prediction.extras
            if part.value is not None:
                residuals.append((part.value - prediction.value) / self.per_natural_unit(part))
        if series.observable.startswith("plasma_free") and series.value is not None:
            x_x, x_ka, ka_ka = residuals
            found = separate_plasma(
                x_x, x_ka, ka_ka, [self.frequencies(part)[::-1] for _, part in series.parts]
            )
            scale = self.per_natural_unit(series)
            total.extras |= {
                "uplink_plasma": scale * found.uplink_plasma,
                "downlink_plasma": scale * found.downlink_plasma,
            }
        return total

    def combined(self, observable: str, weights: Sequence[float], parts: Sequence[Series]) -> Series:
        """The weighted sum of the links' range rates or ranges, in the first one's unit."""
        scales = [self.per_natural_unit(parts[0]) / self.per_natural_unit(part) for part in parts]
        pairs = tuple(
            (float(weight * scale), part) for weight, scale, part in zip(weights, scales, parts, strict=True)
        )
        values = [weight * part.value for weight, part in pairs if part.value is not None]
        sigma = np.sqrt(sum((weight * part.sigma) ** 2 for weight, part in pairs if part.sigma is not None))
        return replace(
            parts[0],
            observable=observable,
            value=np.sum(values, axis=0) if values else None,
            sigma=sigma,
            parts=pairs,
        )


class PlasmaFree(Combining):
    """Keys of the plasma-free combinations."""

    ka_frequency: Frequency | None = None
    """The Ka-band uplink frequency; `frequency` is the X-band one."""
    ka_turnaround_ratio: PositiveNumber | None = None
    """That of the Ka/Ka link."""
    outages: dict[Literal["X/X", "X/Ka", "Ka/Ka"], list[Interval]] = {}
    """When each link is missing."""
    fallback: bool = True
    """Without all three links, uses Ka/Ka; or X/X and X/Ka freed of the downlink's plasma; or the one
    left."""
    min_impact_parameter: Annotated[float, quantity("km", non_negative=True)] = 5 * 695700.0
    """Nearer the Sun than this, the cancellation fails, and points are removed and counted."""

    @model_validator(mode="after")
    def _has_no_band(self) -> "PlasmaFree":
        self.one_of("transmitter", "stations")
        for key in {"uplink", "downlink", "turnaround_ratio"} & self.model_fields_set:
            raise InputError("the links are X/X, X/Ka and Ka/Ka, so this key does not apply", key=(key,))
        return self

    def sent_frequency(self, link: Link) -> float | None:
        return self.ka_frequency if link.uplink == "Ka" else self.frequency

    def ratio(self, link: Link) -> float:
        return (self.ka_turnaround_ratio if link.uplink == "Ka" else None) or super().ratio(link)

    def wants_band(self, key: str) -> bool:
        return True

    def conditions(self, sky: Sky, series: Series, legs: list[Leg]) -> dict[str, Array]:
        far = [leg.miss_distance(sky.sun(leg.station_time)) >= self.min_impact_parameter for leg in legs]
        return super().conditions(sky, series, legs) | {
            "too near the Sun to cancel the plasma": np.all(far, axis=0)
        }

    def combine(self, name: str, sky: Sky, series: Series, lookup: Lookup, plan: Plan) -> list[Series]:
        links, present = [], []
        for bands in _LINKS:
            link, found = lookup(replace(series.link, uplink=bands[0], downlink=bands[1]), series.time)
            for outage in self.outages.get("/".join(bands), []):  # type: ignore[call-overload]
                found &= (series.time < self.clock(sky, outage.start)) | (
                    series.time > self.clock(sky, outage.stop)
                )
            links.append(link)
            present.append(found)
        choices = {"plasma_free": [0, 1, 2], "Ka/Ka": [2], "downlink_free": [0, 1], "X/X": [0], "X/Ka": [1]}
        result, left = [], np.ones(len(series), bool)
        for label, used in list(choices.items())[: None if self.fallback else 1]:
            taken = left & np.all([present[index] for index in used], axis=0)
            parts, left = [links[index][taken] for index in used], left & ~taken
            if len(used) < 3 and taken.any():
                note(
                    f"Where a link is missing, '{name}' falls back on {label.replace('_', '-')} "
                    "data, which keep some plasma."
                )
            if len(used) > 1:
                weights = plasma_weights([self.frequencies(part)[::-1] for part in parts])[0]
                parts = [self.combined(f"{label}_{self.observable}", weights.tolist(), parts)]
            result += parts
        plan.removed["a link is missing"] += int(left.sum())
        return result


class PlasmaFreeDoppler(PlasmaFree, Doppler):
    """X/X, X/Ka and Ka/Ka Doppler, combined to cancel plasma. In Hz it is that of X/X. `sigma` is each
    link's."""

    kind = "plasma_free_doppler"


class PlasmaFreeRange(PlasmaFree, Range):
    """X/X, X/Ka and Ka/Ka range, combined to cancel plasma. `sigma` is each link's."""

    kind = "plasma_free_range"


class Tdmc(Combining, Doppler):
    """E(t) = y₃(t) + y₃(t − T) − y₂(t − T), which trades the main antenna's local noise for a listener's.

    `sigma` is each link's.
    """

    kind = "tdmc"

    listeners: dict[StationName, StationName]
    """The listen-only station for each two-way station that has one."""
    sample_time: PositiveDuration = 1.0
    """The spacing of the raw samples. The round trip T is rounded to it."""
    fallback: bool = True
    """Uses two-way Doppler where the combination cannot be formed."""

    @model_validator(mode="after")
    def _is_two_way(self) -> "Tdmc":
        if any(link.transmitter != link.receiver for link in self.links()):
            raise InputError("the main link must be two-way; the three-way receiver goes under 'listeners'")
        for station in self.listeners.keys() - {link.receiver for link in self.links()}:
            raise InputError(f"'{station}' is not one of the two-way stations", key=("listeners", station))
        for station in (main for main, listener in self.listeners.items() if main == listener):
            raise InputError("the listener must be another station", key=("listeners", station))
        return self

    def combine(self, name: str, sky: Sky, series: Series, lookup: Lookup, plan: Plan) -> list[Series]:
        two_way, present = lookup(series.link, series.time)
        result, formed = [], np.zeros(len(series), bool)
        if series.link.receiver in self.listeners:
            link = replace(series.link, receiver=self.listeners[series.link.receiver])
            with within("listeners", series.link.receiver):
                down, up = self.legs(sky, link, series.time)
            earlier = series.time - self.sample_time * np.round(
                (down.station_time - up.station_time) / self.sample_time
            )
            parts = [lookup(link, series.time), lookup(link, earlier), lookup(series.link, earlier)]
            formed = np.all([found for _, found in parts], axis=0)
            result.append(self.combined("tdmc", [1.0, 1.0, -1.0], [part[formed] for part, _ in parts]))
        if self.fallback and (present & ~formed).any():
            note(f"Where the listener cannot form TDMC, '{name}' falls back on two-way Doppler.")
            result.append(two_way[present & ~formed])
        plan.removed["TDMC cannot be formed"] += int((~formed & ~(present & self.fallback)).sum())
        return result
