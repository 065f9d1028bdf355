"""The delay in the Earth's ionosphere."""

from typing import Annotated

import numpy as np

from odsim.measurements.corrections.correction import PLASMA_DELAY, Correction, Delay, Signal
from odsim.measurements.leg import Leg
from odsim.numerics.arrays import Array
from odsim.settings import quantity

ElectronContent = Annotated[float, quantity("TECU", non_negative=True)]

_CARD_FREQUENCY = 2295e6  # Hz, at which the DSN gives ionospheric delays
_SHELL = 6371.0 / (6371.0 + 450.0)  # the Earth's radius over that of a thin ionosphere
_TECU = 1e16  # electrons per m²


class Ionosphere(Correction):
    """The ionosphere over each station: the `media` cards, or where there are none a thin shell."""

    kind = "ionosphere"

    vertical_content: ElectronContent | None = None
    """The shell's vertical electron content. Without it, only cards apply."""

    def delay(self, leg: Leg, signal: Signal) -> Delay | None:
        station = leg.observer
        if station.participant.site is None:
            return None
        cards = signal.calibration("ionosphere", station)
        if cards is not None:
            return Delay.fixed(signal.plasma_sign * cards * (_CARD_FREQUENCY / signal.frequency) ** 2)
        if self.vertical_content is None:
            return None
        at_zenith = signal.plasma_sign * PLASMA_DELAY * _TECU * self.vertical_content / signal.frequency**2

        def slant(line: Array) -> Array:
            return at_zenith / np.sqrt(1 - (_SHELL * np.cos(leg.elevation(station, line))) ** 2)

        return Delay.of_line(leg, slant)
