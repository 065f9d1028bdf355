"""A signal's whole light distance by its clocks, and the partials of that (Moyer 2000, section 14)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odsim.measurements.corrections.correction import Correction, Gradients, Signal
from odsim.measurements.leg import Event, Leg
from odsim.measurements.prediction import Prediction
from odsim.numerics.arrays import Array, dot
from odsim.units import SPEED_OF_LIGHT


class CorrectedLeg(NamedTuple):
    """A leg's corrections by name, and the partials of its whole length by its ends' positions."""

    corrections: Prediction
    by_sender: Array
    by_receiver: Array


class LegDelays:
    """The corrections of one leg, before the light time's feedback is known."""

    def __init__(self, corrections: Sequence[Correction], leg: Leg, signal: Signal) -> None:
        self.leg = leg
        self.signal = signal
        found = [(correction, correction.full_delay(leg, signal)) for correction in corrections]
        self.delays = [(correction, delay) for correction, delay in found if delay is not None]

    @property
    def rate(self) -> Array | float:
        """How fast they grow with the target's time."""
        return sum(delay.rate for _, delay in self.delays)

    def corrected(self, gain: Array) -> CorrectedLeg:
        """`gain` is what a km more inside the light-time solution adds in the end, as it moves the ends."""
        total = Prediction()
        inside = Gradients(-self.leg.along, self.leg.along)
        outside = Gradients(0.0, 0.0)
        for correction, delay in self.delays:
            total.add_partials(delay, gain if correction.in_light_time else 1.0)
            if delay.is_absent:
                continue
            total.add_term(correction.kind, delay.value)
            gradients = correction.gradients(self.leg, self.signal, delay)
            if correction.in_light_time:
                inside = inside.plus(gradients)
            else:
                outside = outside.plus(gradients)
        return CorrectedLeg(
            corrections=total,
            by_sender=gain[:, None] * inside.by_sender + outside.by_sender,
            by_receiver=gain[:, None] * inside.by_receiver + outside.by_receiver,
        )


def signal_length(
    legs: Sequence[LegDelays], turnaround: float, extra_rate: Array | float = 0.0
) -> Prediction:
    """In km, with the reading of the last receiver's clock held.

    `legs` run back in time from the reception, and each arrives `turnaround` before the next one leaves.
    `extra_rate` is how fast a term that the caller adds grows with the time of the first one's sending.
    """
    gains = _gains(legs, extra_rate)
    corrected = [delays.corrected(gain) for delays, gain in zip(legs, gains, strict=True)]
    length = Prediction({"geometry": np.sum([delays.leg.distance for delays in legs], axis=0)})
    # A later reception moves every leg.
    rate = np.sum([gain * delays.leg.range_rate for delays, gain in zip(legs, gains, strict=True)], axis=0)
    for each in corrected:
        length.add(each.corrections, 1.0)
    add_end(length, legs[0].leg.receiver, corrected[0].by_receiver, -1.0, rate)
    for delays, leaving, arriving in zip(legs, corrected, corrected[1:], strict=False):
        # Both ends at a transponder are given at one time, which halves the terms of the quadrature.
        by_position = leaving.by_sender + arriving.by_receiver
        by_velocity = -turnaround * arriving.by_receiver
        relay = delays.leg.sender
        relay.participant.add_partials(length, relay.time, np.hstack([by_position, by_velocity]))
    add_end(length, legs[-1].leg.sender, corrected[-1].by_sender, 1.0)
    return length


def add_end(
    length: Prediction, end: Event, by_position: Array, sign: float, rate: Array | float = 0.0
) -> None:
    """Add an end whose clock is read: `sign` times its lag, and the partials by its position.

    `rate` is how fast the length grows with the TDB of that end's time tag.
    """
    length.add_term("clock", sign * SPEED_OF_LIGHT * end.participant.clock.lag(end.time))
    end.participant.add_partials(length, end.time, by_position, by_lag=sign * SPEED_OF_LIGHT + rate)


def _gains(legs: Sequence[LegDelays], extra_rate: Array | float) -> list[Array]:
    """A longer leg leaves earlier, from where its sender then was, and so moves the legs before it too."""
    gains: list[Array] = []
    earlier_rate: Array | float = 0.0  # of all that comes before a leg's sending
    for delays in reversed(legs):
        if delays is legs[0]:
            earlier_rate = earlier_rate + extra_rate + sum(each.rate for each in legs)
        leg = delays.leg
        own_gain = 1 / (1 - dot(leg.along, leg.sender.velocity) / SPEED_OF_LIGHT)
        gain = own_gain * (1 - earlier_rate / SPEED_OF_LIGHT)
        earlier_rate = earlier_rate + gain * leg.range_rate
        gains.insert(0, gain)
    return gains
