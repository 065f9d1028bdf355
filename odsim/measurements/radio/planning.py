"""Which points a radio measurement has: scheduled or chosen from files, and then screened."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.environment.ground import SIDEREAL_RATE
from odsim.environment.time import Epoch
from odsim.environment.time_spec import TimeSpec
from odsim.errors import InputError, within
from odsim.measurements.corrections import media
from odsim.measurements.light_time import Leg, Sky
from odsim.measurements.measurement import Plan
from odsim.measurements.radio.link import RadioLink
from odsim.measurements.radio.ramps import Ramps
from odsim.measurements.series import Link, Series
from odsim.measurements.tracking import Tracking
from odsim.notes import note
from odsim.numerics.arrays import Array

OUTSIDE = "bounce outside the arc"
_MARGIN = 0.1  # s inside the arc's ends, so that a fit's corrections do not move a bounce out of it


class Radio(RadioLink):
    """Keys of all radio measurements."""

    def plan(self, name: str, arc: Arc, trajectory: Trajectory) -> Plan:
        sky, plan, epoch = self.sky(arc, trajectory), Plan(), arc.epoch.to("TT")
        with within("times"):
            times = self.times.points(partial(self.clock, sky), partial(self._closest_approaches, sky))
            seen = self.reaches(sky, times)
            if self.times.is_dated and arc.shares_dates:
                plan.shared, plan.claimed = len(times), int(seen.sum())
            elif seen.any():
                plan.removed[OUTSIDE] += int((~seen).sum())
            else:
                first, last = sky.received(np.array([arc.start, arc.stop]))
                raise InputError(
                    f"every time is outside the arc '{arc.name}', whose signals reach the Earth "
                    f"from {first:.6g} to {last:.6g} s after the epoch"
                )
        times = times[seen]
        # A point that no link can take is put down to the last rule that any link reached.
        reached, rules = np.zeros(len(times), int), list[str]()
        for link in self.links():
            series = self.planned(link, epoch, times)
            rules, failed = self.screen(sky, series)
            taken = failed == len(rules)
            plan.series.append(series[taken])
            times, reached = times[~taken], np.maximum(reached, failed)[~taken]
        plan.removed.update({rule: int((reached == index).sum()) for index, rule in enumerate(rules)})
        return plan

    def select(self, name: str, arc: Arc, trajectory: Trajectory, data: Sequence[Tracking]) -> Plan:
        sky, plan, epoch = self.sky(arc, trajectory), Plan(), arc.epoch.to("TT")
        for series in (self.adopt(name, series, data, epoch) for file in data for series in file.series):
            if series is None:
                continue
            plan.shared += len(series)
            series = series[self.reaches(sky, series.time)]
            plan.claimed += len(series)
            covered = self.times.covers(
                series.time, partial(self.clock, sky), partial(self._closest_approaches, sky), self.margin()
            )
            series = self.prepare(plan.keep(series, covered, "outside the times"), plan)
            rules, failed = self.screen(sky, series)
            plan.removed.update({rule: int((failed == index).sum()) for index, rule in enumerate(rules)})
            series = series[failed == len(rules)]
            plan.series.append(replace(series, sigma=np.full(len(series), self.sigma_of(series))))
        return plan

    def adopt(self, name: str, series: Series, data: Sequence[Tracking], epoch: Epoch) -> Series | None:
        """A file's series on the arc's clock and with its ramps, if it is one of this measurement's."""
        link = series.link
        bands = {
            "uplink": (link.uplink or self.uplink) if link.transmitter else "",
            "downlink": link.downlink or self.downlink,
        }
        if (
            series.measurement not in ("", name)
            or series.observable != self.observable
            or not any(replace(link, uplink=own.uplink, downlink=own.downlink) == own for own in self.links())
            or any(
                band not in ("", getattr(self, key)) for key, band in bands.items() if self.wants_band(key)
            )
        ):
            return None
        link = replace(link, **bands)
        if series.unit not in self.units:
            raise InputError(
                f"the {link} data are in {series.unit}, but must be in {' or '.join(self.units)}"
            )
        tables = [file.ramps[key] for file in data if (key := (link.transmitter, link.uplink)) in file.ramps]
        ramps = Ramps.merged(tables, epoch) if tables else None
        if series.unit in ("Hz", "RU") and ramps is None and self.sent_frequency(link) is None:
            if link.transmitter:
                raise InputError(
                    f"the {link} data are in {series.unit} and have no ramps, so 'frequency' is needed"
                )
            note(
                f"'{name}' has no 'frequency', so the spacecraft is taken to send the data's first reference."
            )
        time = series.time + (series.epoch - epoch)
        if series.epoch.scale == "TDB":
            time = np.array([(series.epoch + t) - epoch for t in series.time])
        return replace(series, link=link, epoch=epoch, time=time, ramps=ramps)

    def margin(self) -> float:
        """How far outside the schedule's ends data from a file are still taken."""
        return 1.0

    def wants_band(self, key: str) -> bool:
        """Whether `uplink` or `downlink` selects among a file's data."""
        return key in self.model_fields_set

    def prepare(self, series: Series, plan: Plan) -> Series:
        """A last change to data from a file, before the rules apply."""
        return series

    def screen(self, sky: Sky, series: Series) -> tuple[list[str], Array]:
        """The rules in order, and for each point the first that removes it, or else their number."""
        legs = self.legs(sky, series.link, series.time)
        kept = {OUTSIDE: self.bounces_inside(sky, series, legs)}
        kept |= self.times.rules(series.time, partial(self.clock, sky), series.epoch)
        if self.times.daily and self.times.daily.start is None:
            kept["outside the daily pass"] = (
                np.abs(legs[0].hour_angle()) <= SIDEREAL_RATE * self.times.daily.duration / 2
            )
        kept |= self.conditions(sky, series, legs)
        return list(kept), np.cumprod(list(kept.values()), axis=0).sum(axis=0)

    def bounces_inside(self, sky: Sky, series: Series, legs: list[Leg]) -> Array:
        reach = np.maximum(series.columns.get("count_time", 0.0) / 2, self.lead()) * 1.001 + _MARGIN
        return (legs[-1].spacecraft_time - reach >= sky.arc.start) & (
            legs[0].spacecraft_time + reach <= sky.arc.stop
        )

    def conditions(self, sky: Sky, series: Series, legs: list[Leg]) -> dict[str, Array]:
        """Which points each rule about the signal's path keeps."""
        arc = sky.arc
        kept = {
            "below the elevation mask": np.all(
                [leg.elevation() >= self.min_elevation for leg in legs], axis=0
            )
        }
        for body in [arc.center] if self.occulted_by is None else self.occulted_by:
            with within("occulted_by"):
                if body != "earth":
                    clear = [
                        leg.miss_distance(sky.passed(leg, body)) > arc.world.body(body).radius for leg in legs
                    ]
                    kept[f"occulted by {body}"] = np.all(clear, axis=0)
        kept["too near the Sun"] = sky.sun_angle(legs[0]) >= self.min_sun_angle
        if self.media:
            cards, epoch = self.corrections(sky).cards, series.epoch
            delays = (
                media.calibration_delay(
                    cards, medium, leg.station.name, epoch, leg.station_time, leg.station_time
                )
                for leg in legs
                for medium in ("dry", "wet", "ionosphere")
            )
            kept["no media calibration"] = ~np.isnan(
                sum((d for d in delays if d is not None), np.zeros(len(series)))
            )
        return kept

    def planned(self, link: Link, epoch: Epoch, times: Array) -> Series:
        series = Series(self.observable, self.unit, link, epoch, times)
        if link.transmitter and self.unit in ("Hz", "RU"):
            # A constant uplink as one long ramp, so that a written file says what was sent.
            span = np.array([times.min(initial=0) - 2e5, times.max(initial=0) + 2e5]).round()
            series = replace(
                series,
                ramps=Ramps(epoch, span[:1], span[1:], np.array(self.frequencies(series)[1:]), np.zeros(1)),
            )
        columns = {key: np.full(len(times), value) for key, value in self.columns(series).items()}
        return replace(series, sigma=np.full(len(times), self.sigma_of(series)), columns=columns)

    def reaches(self, sky: Sky, times: Array) -> Array:
        first, last = sky.received(np.array([sky.arc.start, sky.arc.stop]))
        return (times >= first) & (times <= last)

    def clock(self, sky: Sky, moment: TimeSpec) -> float:
        if isinstance(moment.origin, Epoch):
            return moment.origin - sky.arc.epoch.to("TT")
        if moment.origin == "epoch":
            return moment.offset
        # The arc's ends as they are received, moved inward to a whole UTC minute that leaves room for a
        # count.
        way = 1 if moment.origin == "start" else -1
        time = float(sky.received(np.array([sky.arc.time(moment)]))[0]) + way * (self.lead() * 1.001 + 1)
        epoch = sky.arc.epoch.to("TT")
        minute = Epoch.parse((epoch + time).iso("UTC")[:16], "UTC") - epoch
        return minute + 60 * (way > 0)

    def lead(self) -> float:
        """How long before its time tag an observation begins."""
        return 0.0

    def _closest_approaches(self, sky: Sky) -> Array:
        return sky.received(sky.trajectory.closest_approaches())
