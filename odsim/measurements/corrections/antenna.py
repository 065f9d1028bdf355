"""The offset of an antenna's phase centre along the leg."""

import numpy as np

from odsim.measurements.corrections.correction import Correction, Delay, Signal
from odsim.measurements.leg import Leg
from odsim.numerics.arrays import Array, apply, apply_transposed, dot, norm
from odsim.parameters import Parameter


class Antenna(Correction):
    """The offset of `spacecraft.antenna` along each leg. It acts wherever that key is given."""

    kind = "antenna"
    gives_all_partials = True

    def delay(self, leg: Leg, signal: Signal) -> Delay | None:
        ends = [end for end in leg.ends if end.participant.antenna()]
        if not ends:
            return None
        offset = np.zeros_like(leg.line)  # by which the line from the sender to the receiver grows
        offset_rate = np.zeros_like(leg.line)
        partials: list[tuple[Parameter, Array]] = []
        for end in ends:
            attitude = end.participant.attitude()
            assert attitude is not None
            coordinates = end.participant.antenna()
            arm = signal.arc.vector(coordinates)
            matrix, rate = attitude.with_rates(end.time).reshape(-1, 2, 3, 3).transpose(1, 0, 2, 3)
            sign = -leg.outward(end)
            offset = offset + sign * apply(matrix, arm)
            offset_rate = offset_rate + sign * apply(rate, arm)
            partials += zip(coordinates, sign * apply_transposed(matrix, leg.along).T, strict=True)
        delay = Delay.of_line(leg, lambda line: dot(line, offset) / norm(line))
        delay.rate = dot(leg.along, offset_rate)
        for coordinate, column in partials:
            delay.depends(coordinate, column)
        return delay
