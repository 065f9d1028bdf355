"""Other views of a state: orbital elements and the B-plane, with their Jacobians.

The functions take complex states too, which gives their derivatives exactly, by the complex step.
"""

from collections.abc import Callable

import numpy as np

from odsim.errors import InputError
from odsim.numerics.arrays import Array

ELEMENTS = {"a": "km", "e": "", "i": "rad", "raan": "rad", "argp": "rad", "true_anomaly": "rad"}
B_PLANE = {"b_r": "km", "b_t": "km", "time": "s", "v_infinity": "km/s"}


def _length(vector: Array) -> Array:
    return np.sqrt(vector @ vector)


def _angle(y: Array, x: Array) -> Array:
    """arctan2, to first order in the imaginary parts."""
    return np.arctan2(y.real, x.real) + 1j * (x.real * y.imag - y.real * x.imag) / (x.real**2 + y.real**2)


def _conic(state: Array, gm: Array) -> tuple[Array, Array, Array]:
    """The semi-major axis, the angular momentum and the eccentricity vector."""
    r = state[:3]
    v = state[3:]
    h = np.cross(r, v)
    return 1 / (2 / _length(r) - v @ v / gm), h, np.cross(v, h) / gm - r / _length(r)


def elements(state: Array, gm: Array) -> Array:
    a, h, e = _conic(state, gm)
    node = np.array([-h[1], h[0], 0])
    normal = h / _length(h)
    if abs(_length(e)) < 1e-9 or abs(_length(node)) < 1e-9 * abs(_length(h)):
        raise InputError("the orbit is circular or equatorial, so its Keplerian elements are singular")
    angles = [
        _angle(_length(node), h[2]),
        _angle(node[1], node[0]),
        _angle(np.cross(node, e) @ normal, node @ e),
        _angle(np.cross(e, state[:3]) @ normal, e @ state[:3]),
    ]
    return np.array([a, _length(e), *angles]) + 2 * np.pi * np.array(
        [0, 0, 0, *(x.real < 0 for x in angles[1:3]), 0]
    )


def b_plane(state: Array, gm: Array) -> Array:
    """B·R, B·T, the time to periapsis and v∞, with T in the xy plane (Kizner 1961)."""
    a, h, e = _conic(state, gm)
    if a.real >= 0:
        raise InputError("the orbit about that body is not a hyperbola at this time, so it has no B-plane")
    speed = np.sqrt(-gm / a)
    size = _length(e)
    incoming = (e + np.sqrt(size**2 - 1) * np.cross(h, e) / _length(h)) / size**2
    b = np.cross(incoming, h) / speed
    t = np.cross(incoming, [0, 0, 1])
    t = t / _length(t)
    sinh = state[:3] @ state[3:] / (size * np.sqrt(-gm * a))
    anomaly = np.arcsinh(sinh.real) + 1j * sinh.imag / np.hypot(1, sinh.real)
    return np.array([b @ np.cross(incoming, t), b @ t, (size * sinh - anomaly) * a / speed, speed])


def linearize(view: Callable[[Array, Array], Array], state: Array, gm: float) -> tuple[Array, Array]:
    """The value of `view`, and its Jacobian by the state and then by GM."""
    point = np.append(state, gm)
    values = np.array([view(x[:6], x[6]) for x in point + 1e-30j * np.eye(7)])
    return values[0].real, values.imag.T / 1e-30
