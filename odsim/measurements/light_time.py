"""Light paths between stations and the spacecraft, in the barycentric frame (Moyer 2000, section 8)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.environment.ephemeris import Ephemeris
from odsim.environment.ground import SIDEREAL_RATE, Station, station
from odsim.errors import RunError, within
from odsim.numerics.arrays import Array, angle_between, apply_transposed, direction, dot, norm
from odsim.parameters import Parameters
from odsim.units import SPEED_OF_LIGHT

_LONGEST = 1e6  # s of light time, which is 2,000 au
_STATION_STEP = 100.0  # km


@dataclass(frozen=True, eq=False)
class Leg:
    """The signal between a station and the spacecraft. States are barycentric, and times are TDB."""

    station: Station
    is_uplink: bool
    station_time: Array
    station_state: Array
    spacecraft_time: Array
    spacecraft_state: Array
    line: Array  # from the station to the spacecraft

    @cached_property
    def distance(self) -> Array:
        return norm(self.line)

    @cached_property
    def along(self) -> Array:
        return self.line / self.distance[:, None]

    @cached_property
    def range_rate(self) -> Array:
        return dot(self.along, self.spacecraft_state[:, 3:] - self.station_state[:, 3:])

    @cached_property
    def to_gcrs(self) -> Array:
        return self.station.to_gcrs(self.station_time).reshape(-1, 3, 3)

    @cached_property
    def up(self) -> Array:
        return self.to_gcrs @ self.station.up

    def elevation(self, line: Array | None = None) -> Array:
        """As the station sees it, with aberration and without refraction."""
        aberration = self.station_state[:, 3:] / SPEED_OF_LIGHT * (-1 if self.is_uplink else 1)
        seen = direction((self.along if line is None else direction(line)) + aberration)
        return np.arcsin(np.clip(dot(self.up, seen), -1, 1))

    def hour_angle(self) -> Array:
        fixed = apply_transposed(self.to_gcrs, self.along)
        return _wrapped(self.station.site.geodetic()[0] - np.arctan2(fixed[:, 1], fixed[:, 0]))

    def miss_distance(self, body: Array) -> Array:
        """How near the signal passes to the barycentric positions `body`."""
        to_body = body - self.spacecraft_state[:, :3]
        reach = np.clip(-dot(to_body, self.along), 0, self.distance)
        return norm(to_body + reach[:, None] * self.along)


def _wrapped(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi


class Sky:
    """The spacecraft of one arc as stations see it. `deflectors` are the bodies whose gravity delays
    light."""

    def __init__(self, arc: Arc, trajectory: Trajectory, deflectors: list[str]) -> None:
        self.arc, self.trajectory = arc, trajectory
        self.center = arc.path(arc.center)
        self.spacecraft = self.center + Ephemeris.of(trajectory.position)
        ends = np.array([arc.start, arc.stop])
        self.light_times = norm(self.spacecraft(ends) - arc.path("earth")(ends)) / SPEED_OF_LIGHT
        for time in ends[~(self.light_times < _LONGEST)][:1]:
            raise RunError(f"the trajectory is not finite, or is absurd, at {arc.epoch + float(time)}")
        # Rounded, so that the iterations of a fit share their tables.
        margin = 600 * np.ceil((1.01 * self.light_times.max() + 300) / 600)
        self.ground = replace(arc, start=arc.start - margin, stop=arc.stop + margin, orbits={})
        self._deflected: WeakKeyDictionary[Leg, Any] = WeakKeyDictionary()
        self.sun = self.ground.path("sun")
        self.gamma = arc.parameters.declare("ppn.gamma", "", 1.0) if deflectors else 1.0
        with within("shapiro"):
            self.deflectors = {name: arc.body(name).gm for name in deflectors}
            self.paths = {name: arc.path(name) for name in deflectors}

    def station(self, name: str) -> Station:
        return station(self.ground, name)

    def station_partials(self, name: str, axis: str, times: Array) -> tuple[Array, Array]:
        """Of the barycentric position and of the clock's lag, by one ITRF coordinate.

        Both are nearly linear in it. Differences bring in the tide and the relativistic scale, which are
        6e-5 of Doppler's small partial by z.
        """
        nominal = self.station(name).site.position["xyz".index(axis)]
        above, below = (
            station(replace(self.ground, parameters=Parameters({f"{name}.{axis}": nominal + step})), name)
            for step in (_STATION_STEP, -_STATION_STEP)
        )
        changes = (above.path - below.path)(times), (above.lag(times) - below.lag(times))[:, 0]
        return changes[0] / (2 * _STATION_STEP), changes[1] / (2 * _STATION_STEP)

    def received(self, times: Array) -> Array:
        """When the geocentre sees the spacecraft at `times`."""
        position, earth, later = self.spacecraft(times), self.ground.path("earth"), times
        for _ in range(3):
            later = times + norm(position - earth(later)) / SPEED_OF_LIGHT
        return later

    def downlink(self, receiver: Station, times: Array) -> Leg:
        """The signal that reaches `receiver` at `times`."""
        guess = times - np.interp(
            times, np.array([self.arc.start, self.arc.stop]) + self.light_times, self.light_times
        )
        return self._solve(receiver, False, times, receiver.path.with_rates(times), guess)

    def uplink(self, transmitter: Station, down: Leg, delay: float) -> Leg:
        """The signal that the spacecraft receives `delay` before it sends `down`."""
        time = down.spacecraft_time - delay
        state = _state(self.spacecraft, self.arc, time) if delay else down.spacecraft_state
        return self._solve(transmitter, True, time, state, 2 * down.spacecraft_time - down.station_time)

    def later(self, leg: Leg, step: Array, shapiro: Array) -> tuple[Leg, Array, Array]:
        """The same leg when its receiving end is `step` later, the step of its other end, and its
        lengthening.

        Only increments are formed, so the round-off is that of the change and not that of the distance.
        """
        receiving, sending = (self.spacecraft, leg.station.path)[:: 1 if leg.is_uplink else -1]
        times = (leg.spacecraft_time, leg.station_time)[:: 1 if leg.is_uplink else -1]
        states = (leg.spacecraft_state, leg.station_state)[:: 1 if leg.is_uplink else -1]
        outward = 1 if leg.is_uplink else -1
        moved, end_state = receiving.increment(times[0], step), receiving.with_rates(times[0] + step)
        closing = outward * dot(leg.along, states[1][:, 3:]) / SPEED_OF_LIGHT
        other = step - (outward * dot(leg.along, moved) / SPEED_OF_LIGHT - closing * step) / (1 - closing)
        relativistic = None
        for _ in range(12):
            shift = outward * (moved - sending.increment(times[1], other))
            line = leg.line + shift
            growth = dot(leg.line + line, shift) / (leg.distance + norm(line))
            if relativistic is None:
                end = _leg(
                    leg.station,
                    leg.is_uplink,
                    times[0] + step,
                    end_state,
                    times[1] + other,
                    sending.with_rates(times[1] + other),
                    line,
                )
                closing = (
                    outward
                    * dot(end.along, (end.station_state if leg.is_uplink else end.spacecraft_state)[:, 3:])
                    / SPEED_OF_LIGHT
                )
                relativistic = self.shapiro(end) - shapiro
            correction = (step - (growth + relativistic) / SPEED_OF_LIGHT - other) / (1 - closing)
            other = other + correction
            if np.abs(correction).max() < 1e-8:
                break
        return _moved(end, times[1] + other), other, growth - closing * SPEED_OF_LIGHT * correction

    def shapiro(self, leg: Leg) -> Array:
        """The gravitational delay, in km."""
        total = np.zeros(len(leg.line))
        for _, strength, outer, inner, _ in self._deflections(leg):
            total += strength * np.log(outer / inner)
        return total

    def shapiro_partials(self, leg: Leg) -> tuple[Array, dict[str, Array]]:
        """The delay's gradient by the spacecraft's position, and its partials by γ and each GM."""
        gradient, partials = np.zeros_like(leg.line), {}
        for name, strength, outer, inner, away in self._deflections(leg):
            gradient += strength * ((away + leg.along) / outer[:, None] - (away - leg.along) / inner[:, None])
            by_strength = np.log(outer / inner) + (name == "sun") * strength * (1 / outer - 1 / inner)
            partials[f"{name}.gm"] = by_strength * strength / self.deflectors[name]
            partials["ppn.gamma"] = (
                partials.get("ppn.gamma", 0.0) + by_strength * self.deflectors[name] / SPEED_OF_LIGHT**2
            )
        return gradient, partials

    def shapiro_by_station(self, leg: Leg) -> Array:
        """The delay's gradient by the station's position."""
        gradient = np.zeros_like(leg.line)
        for name, strength, outer, inner, _ in self._deflections(leg):
            gradient += self._by_station(leg, name, strength, outer, inner)
        return gradient

    def shapiro_by_bodies(self, leg: Leg) -> dict[str, Array]:
        """The delay's gradient by the position of each body that some parameter moves."""
        gradients = {}
        for name, strength, outer, inner, away in self._deflections(leg):
            if self.paths[name].partials:
                by_spacecraft = (away + leg.along) / outer[:, None] - (away - leg.along) / inner[:, None]
                gradients[name] = -strength * by_spacecraft - self._by_station(
                    leg, name, strength, outer, inner
                )
        return gradients

    def _by_station(self, leg: Leg, name: str, strength: float, outer: Array, inner: Array) -> Array:
        if name in ("sun", "earth"):
            body = self.ground.path(name)(leg.station_time)
        else:
            body = self.paths[name](self._in_arc(leg.spacecraft_time))
        away = direction(leg.station_state[:, :3] - body)
        return strength * ((away - leg.along) / outer[:, None] - (away + leg.along) / inner[:, None])

    def _deflections(self, leg: Leg) -> list[tuple[str, float, Array, Array, Array]]:
        """For each body: (1 + γ) GM / c², r₁ + r₂ ± r₁₂ (Moyer's Eq. 8-55), and the way from it to the
        spacecraft."""
        if leg in self._deflected:
            return self._deflected[leg]
        found = self._deflected[leg] = []
        for name, gm in self.deflectors.items():
            if name == "sun":
                at_station, at_spacecraft = (
                    self.sun(leg.station_time),
                    self.sun(self._in_arc(leg.spacecraft_time)),
                )
            elif name == "earth":
                at_station = at_spacecraft = self.ground.path(name)(leg.station_time)
            else:
                at_station = at_spacecraft = self.paths[name](self._in_arc(leg.spacecraft_time))
            first, second = leg.station_state[:, :3] - at_station, leg.spacecraft_state[:, :3] - at_spacecraft
            r1, r2, strength = norm(first), norm(second), (1 + self.gamma) * gm / SPEED_OF_LIGHT**2
            away = second / r2[:, None]
            both, outer = first / r1[:, None] + away, r1 + r2 + norm(second - first)
            bending = strength * (name == "sun")
            # r₁ + r₂ − r₁₂, in a form that keeps its digits at conjunction.
            found.append((name, strength, outer + bending, r1 * r2 * dot(both, both) / outer + bending, away))
        return found

    def passed(self, leg: Leg, body: str) -> Array:
        """Where the body is when the signal goes by it."""
        if body == "sun":
            return self.sun(leg.station_time)
        state = self.arc.path(body).with_rates(self._in_arc(leg.spacecraft_time))
        delay = dot(leg.spacecraft_state[:, :3] - state[:, :3], leg.along) / SPEED_OF_LIGHT
        return state[:, :3] + state[:, 3:] * delay[:, None] * (-1 if leg.is_uplink else 1)

    def sun_angle(self, leg: Leg) -> Array:
        return angle_between(self.sun(leg.station_time) - leg.station_state[:, :3], leg.line)

    def pass_numbers(self, leg: Leg) -> Array:
        """Which of the station's passes each point lies in. A new one begins at each lower transit."""
        times = np.linspace(self.arc.start, self.arc.stop, int((self.arc.stop - self.arc.start) / 7200) + 2)
        line = self.spacecraft(times) - leg.station.path(times)
        sampled = replace(leg, station_time=times, line=line).hour_angle()
        # What is left of the hour angle without the Earth's rotation changes slowly.
        slow = np.interp(leg.station_time, times, np.unwrap(sampled - SIDEREAL_RATE * times))
        whole = np.round((slow + SIDEREAL_RATE * leg.station_time - leg.hour_angle()) / (2 * np.pi))
        return whole.astype(int) + 1

    def _in_arc(self, times: Array) -> Array:
        return np.clip(times, self.arc.start, self.arc.stop)

    def _solve(self, site: Station, is_uplink: bool, time: Array, state: Array, guess: Array) -> Leg:
        """Newton's method for the time of sending."""
        sender, span = (site.path, self.ground) if is_uplink else (self.spacecraft, self.arc)
        delay = None
        for _ in range(20):
            sent = _state(sender, span, guess)
            line = (state[:, :3] - sent[:, :3]) * (1 if is_uplink else -1)
            leg = _leg(site, is_uplink, time, state, guess, sent, line)
            closing = dot(leg.along, sent[:, 3:]) / SPEED_OF_LIGHT * (1 if is_uplink else -1)
            correction = (
                time - guess - (leg.distance + (0.0 if delay is None else delay)) / SPEED_OF_LIGHT
            ) / (1 - closing)
            if not np.isfinite(correction).all() or np.abs(closing).max(initial=0) > 0.1:
                break
            # Over 10 µs a straight line is exact, and that is far above the spacing of any time's floats.
            if delay is not None and np.abs(correction).max(initial=0) < 1e-5:
                return _moved(leg, guess + correction, correction)
            guess = guess + correction
            if np.abs(correction).max(initial=0) < 1.0:
                previous, delay = delay, self.shapiro(_moved(leg, guess, correction))
                guess = guess - (delay - (0.0 if previous is None else previous)) / SPEED_OF_LIGHT
        worst = time[np.argmax(np.nan_to_num(np.abs(correction) + np.abs(closing), nan=np.inf))]
        raise RunError(
            f"the light time {'from' if is_uplink else 'to'} {site.name} does not converge at "
            f"{self.arc.epoch + float(worst)}: the trajectory there is not finite, or is absurd"
        )


def _state(path: Ephemeris, span: Arc, times: Array) -> Array:
    """Past the ends it goes on in a straight line, so that a point there can be found and removed."""
    known = np.clip(times, span.start, span.stop)
    state = path.with_rates(known)
    state[:, :3] += (times - known)[:, None] * state[:, 3:]
    return state


def _leg(
    site: Station, is_uplink: bool, time: Array, state: Array, sent_time: Array, sent: Array, line: Array
) -> Leg:
    ends = (sent_time, sent, time, state) if is_uplink else (time, state, sent_time, sent)
    return Leg(site, is_uplink, *ends, line)


def _moved(leg: Leg, time: Array, step: Array | None = None) -> Leg:
    """`leg` with its sending end moved along its velocity to `time`, which is `step` later."""
    end = "station" if leg.is_uplink else "spacecraft"
    state = getattr(leg, f"{end}_state").copy()
    shift = (time - getattr(leg, f"{end}_time") if step is None else step)[:, None] * state[:, 3:]
    state[:, :3] += shift
    return replace(
        leg,
        line=leg.line + (-shift if leg.is_uplink else shift),
        **{f"{end}_time": time, f"{end}_state": state},
    )
