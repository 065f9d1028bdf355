"""The light-time solution between any two participants, in the barycentric frame (Moyer 2000, section 8)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odsim.errors import RunError
from odsim.measurements.leg import Event, Leg
from odsim.measurements.participants import Participant
from odsim.numerics.arrays import Array, dot, norm
from odsim.units import SPEED_OF_LIGHT

# Over 10 µs a straight line is exact, and that is far above the spacing of any time's floats.
_STRAIGHT = 1e-5  # s
_NEAR = 1.0  # s from the solution, where the delay is good enough to keep
_FASTEST = 0.1  # of the speed of light


class Advance(NamedTuple):
    """A leg at a later time, with the step of its sending end and its lengthening in km."""

    leg: Leg
    sender_step: Array
    growth: Array


@dataclass(frozen=True, eq=False)
class LightTimeSolver:
    """Solves c (t₂ − t₁) = |r₂(t₂) − r₁(t₁)| + `delay`, where the delay is in km."""

    delay: Callable[[Leg], Array]

    def solve(self, sender: Participant, reception: Event, guess: Array | None = None) -> Leg:
        """The leg that ends at `reception`, by Newton's method from a `guess` of the time of sending."""
        time = _first_guess(sender, reception) if guess is None else guess
        delay = None
        for _ in range(20):
            sending = Event.at(sender, time)
            leg = Leg(sending, reception, reception.position - sending.position)
            closing = _closing(leg)
            length = leg.distance if delay is None else leg.distance + delay
            correction = (reception.time - time - length / SPEED_OF_LIGHT) / (1 - closing)
            if not np.isfinite(correction).all() or np.abs(closing).max(initial=0) > _FASTEST:
                break
            largest = np.abs(correction).max(initial=0)
            time = time + correction
            if delay is not None and largest < _STRAIGHT:
                return leg.with_sender_moved(time, correction)
            if largest < _NEAR:
                previous = 0.0 if delay is None else delay
                delay = self.delay(leg.with_sender_moved(time, correction))
                time = time - (delay - previous) / SPEED_OF_LIGHT
        worst = np.argmax(np.nan_to_num(np.abs(correction) + np.abs(closing), nan=np.inf))
        raise RunError(
            f"the light time from {sender.name} to {reception.participant.name} does not converge at "
            f"{sender.arc.epoch + float(reception.time[worst])}: the trajectory there is not finite, or is "
            "absurd"
        )

    def solve_before(self, sender: Participant, relayed: Leg, turnaround: float) -> Leg:
        """The leg that arrives `turnaround` seconds before the signal goes on as `relayed`."""
        reception = relayed.sender
        if turnaround:
            reception = Event.at(reception.participant, reception.time - turnaround)
        return self.solve(sender, reception, guess=2 * relayed.sender.time - relayed.receiver.time)

    def advance(self, leg: Leg, step: Array) -> Advance:
        """The same leg when it is received `step` later.

        Only increments are formed, so the round-off is that of the change and not that of the distance.
        """
        sender = leg.sender.participant
        receiver = leg.receiver.participant
        receiver_shift = receiver.ephemeris.increment(leg.receiver.time, step)

        def line_and_growth(sender_step: Array) -> tuple[Array, Array]:
            shift = receiver_shift - sender.ephemeris.increment(leg.sender.time, sender_step)
            line = leg.line + shift
            return line, dot(leg.line + line, shift) / (leg.distance + norm(line))

        closing = _closing(leg)
        sender_step = step - (dot(leg.along, receiver_shift) / SPEED_OF_LIGHT - closing * step) / (
            1 - closing
        )
        line, growth = line_and_growth(sender_step)
        later = Leg(
            Event.at(sender, leg.sender.time + sender_step),
            Event.at(receiver, leg.receiver.time + step),
            line,
        )
        closing = _closing(later)
        delay_change = self.delay(later) - self.delay(leg)
        for _ in range(12):
            correction = (step - (growth + delay_change) / SPEED_OF_LIGHT - sender_step) / (1 - closing)
            sender_step = sender_step + correction
            if np.abs(correction).max() < 1e-8:
                break
            growth = line_and_growth(sender_step)[1]
        sent = leg.sender.time + sender_step
        return Advance(
            leg=later.with_sender_moved(sent, sent - later.sender.time),
            sender_step=sender_step,
            growth=growth - closing * SPEED_OF_LIGHT * correction,
        )


def _closing(leg: Leg) -> Array:
    """The sender's speed along the leg, over that of light."""
    return dot(leg.along, leg.sender.velocity) / SPEED_OF_LIGHT


def _first_guess(sender: Participant, reception: Event) -> Array:
    """The time of sending, from the distance to the receiver's body at the ends of their common span."""
    receiver = reception.participant
    ends = sender.within_span(receiver.arc.ends)
    body = receiver.arc.path(receiver.body)
    light_times = norm(sender.ephemeris(ends) - body(ends)) / SPEED_OF_LIGHT
    return reception.time - np.interp(reception.time, ends + light_times, light_times)
