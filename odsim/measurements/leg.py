"""A signal's path from one participant to another. States are barycentric, and times are TDB."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from odsim.environment.shapes import miss_distance
from odsim.measurements.participants import BodyCenter, Participant
from odsim.numerics.arrays import Array, angle_between, direction, dot, norm
from odsim.units import SPEED_OF_LIGHT


@dataclass(frozen=True, eq=False)
class Event:
    """A participant at the time when it sends or receives each point's signal."""

    participant: Participant
    time: Array
    state: Array

    @classmethod
    def at(cls, participant: Participant, time: Array) -> "Event":
        return cls(participant, time, participant.states(time))

    @property
    def position(self) -> Array:
        return self.state[:, :3]

    @property
    def velocity(self) -> Array:
        return self.state[:, 3:]

    @cached_property
    def up(self) -> Array | None:
        return self.participant.up(self.time)

    def position_from(self, body: BodyCenter) -> Array:
        """From where the body is at that time. It is kept, since legs share their ends."""
        if body not in self._from_bodies:
            self._from_bodies[body] = self.position - body.position(self.time)
        return self._from_bodies[body]

    @cached_property
    def _from_bodies(self) -> dict[BodyCenter, Array]:
        return {}

    def displaced(self, shift: Array, time: Array | None = None) -> "Event":
        state = self.state.copy()
        state[:, :3] += shift
        return Event(self.participant, self.time if time is None else time, state)


@dataclass(frozen=True, eq=False)
class Leg:
    sender: Event
    receiver: Event
    line: Array  # from the sender to the receiver. It is kept, since it may have more digits than they do.

    @cached_property
    def distance(self) -> Array:
        return norm(self.line)

    @cached_property
    def along(self) -> Array:
        """The direction in which the signal travels."""
        return self.line / self.distance[:, None]

    @cached_property
    def range_rate(self) -> Array:
        return dot(self.along, self.receiver.velocity - self.sender.velocity)

    @cached_property
    def memo(self) -> dict[Hashable, Any]:
        """Where a correction may keep what it has worked out for this leg."""
        return {}

    @property
    def ends(self) -> tuple[Event, Event]:
        return self.sender, self.receiver

    @property
    def observer(self) -> Event:
        """The end that is on the Earth; where neither is, the receiver."""
        return self.receiver if self.sender.participant.site is None else self.sender

    @property
    def target(self) -> Event:
        """The other end."""
        return self.sender if self.observer is self.receiver else self.receiver

    def outward(self, end: Event) -> float:
        """The sign that turns `line` into the line of sight from `end`."""
        return 1.0 if end is self.sender else -1.0

    def elevation(self, end: Event, line: Array | None = None) -> Array:
        """Of the other end as `end` sees it, with aberration and without refraction."""
        if end.up is None:
            raise ValueError(f"{end.participant.name} has no horizon")
        along = self.along if line is None else direction(line)
        seen = direction(self.outward(end) * (along - end.velocity / SPEED_OF_LIGHT))
        return np.arcsin(np.clip(dot(end.up, seen), -1, 1))

    def nearest_end(self, body: BodyCenter) -> Event:
        """The end at whose time a body is taken: the one that is on it or near it, or else the target."""
        if self.target.participant.body == body.name:
            return self.target
        return self.observer if self.observer.participant.body == body.name else self.target

    def passing(self, body: BodyCenter) -> Array:
        """Where the body is when the signal goes by it."""
        if body.name == "sun":  # which hardly moves
            return body.position(self.observer.time)
        end = self.nearest_end(body)
        state = body.ephemeris.with_rates(body.within_span(end.time))
        delay = dot(state[:, :3] - end.position, self.along) / SPEED_OF_LIGHT
        return state[:, :3] + state[:, 3:] * delay[:, None]

    def sight_line(self, origin: Array) -> tuple[Array, Array, Array]:
        """The leg as a ray from its target: the start from `origin`, the direction and the length."""
        return self.target.position - origin, self.outward(self.target) * self.along, self.distance

    def miss_distance(self, body: BodyCenter) -> Array:
        """How near the signal passes to the body's centre."""
        return miss_distance(*self.sight_line(self.passing(body)))

    def angle_from(self, body: BodyCenter) -> Array:
        """Between the body and the target, as the observer sees them."""
        to_target = self.outward(self.observer) * self.line
        return angle_between(self.passing(body) - self.observer.position, to_target)

    def with_sender_moved(self, time: Array, step: Array) -> "Leg":
        """With the sender carried along its velocity to `time`, which is `step` later."""
        shift = step[:, None] * self.sender.velocity
        return Leg(self.sender.displaced(shift, time), self.receiver, self.line - shift)
