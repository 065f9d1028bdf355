"""The delay in the mean solar corona."""

import numpy as np

from odsim.measurements.corrections.correction import PLASMA_DELAY, Correction, Delay, Signal
from odsim.measurements.leg import Leg
from odsim.numerics.arrays import Array, dot, norm
from odsim.parameters import Owner, Parameter

SCALE = Parameter(Owner("medium", "corona"), "scale", "", 1.0)

_SOLAR_RADIUS = 695700.0
# Electrons per m³ at one solar radius, and the power of distance (JPL TDA Progress Report 42-71, p. 117).
_DENSITY = ((2.21e14, 6.0), (1.55e12, 2.3))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_REACH = 16.0  # of u on each side of the nearest point, beyond which nothing is left


class Corona(Correction):
    """The mean solar corona, steady and spherical. It makes `corona.scale` estimable."""

    kind = "corona"
    gives_all_partials = True

    def delay(self, leg: Leg, signal: Signal) -> Delay:
        sun = leg.passing(signal.arc.body_on_the_way("sun"))
        line_of_sight = leg.outward(leg.observer) * leg.line
        unscaled = signal.plasma_sign * group_delay(
            leg.observer.position - sun, line_of_sight, signal.frequency
        )
        scale = signal.values(SCALE, leg)
        delay = Delay(scale.value * unscaled)
        scale.add_partials(delay, unscaled)
        return delay


def group_delay(start: Array, line: Array, frequency: float) -> Array:
    """In km, along `line` from the heliocentric position `start`."""
    length = norm(line)
    along = dot(start, line) / length
    impact = np.maximum(norm(np.cross(start, line)) / length, 1.0)
    # With s = impact × sinh u, the integrand is smooth at conjunction and at opposition alike.
    first = np.arcsinh(along / impact)
    last = np.arcsinh((along + length) / impact)
    nearest = np.clip(0.0, first, last)
    content = np.zeros(len(line))
    for end in (np.maximum(first, nearest - _REACH), np.minimum(last, nearest + _REACH)):
        u = nearest[:, None] + np.outer(end - nearest, (_NODES + 1) / 2)
        distance = impact[:, None] * np.cosh(u)
        density = sum(count * (_SOLAR_RADIUS / distance) ** power for count, power in _DENSITY)
        content += np.abs(end - nearest) / 2 * ((density * distance) @ _WEIGHTS)
    return PLASMA_DELAY * 1e3 * content / frequency**2
