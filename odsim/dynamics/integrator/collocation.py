"""Gauss-Legendre collocation on a step scaled to [0, 1]: its nodes and its constant matrices."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from odsim.numerics.arrays import Array
from odsim.numerics.lanes import NODES

_x, _w = legendre.leggauss(NODES)
POINTS = (_x + 1) / 2
WEIGHTS = _w / 2

# From values at the nodes to the Legendre series through them.
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_x, NODES - 1))

_once = legendre.legint(TO_LEGENDRE, 1, lbnd=-1, scl=0.5)
_twice = legendre.legint(TO_LEGENDRE, 2, lbnd=-1, scl=0.5)

# Row j holds the single or double integral, up to each node, of the polynomial that is 1 at node j alone.
ONCE = np.ascontiguousarray(legendre.legval(_x, _once))
TWICE = np.ascontiguousarray(legendre.legval(_x, _twice))

_samples = chebyshev.chebpts1(NODES + 2)
TWICE_AS_CHEBYSHEV = np.linalg.solve(
    chebyshev.chebvander(_samples, NODES + 1), legendre.legval(_samples, _twice).T
)


def partial_weights(fractions: Array) -> Array:
    """Quadrature weights from the start of a step to each fraction of it, shape (fractions, NODES)."""
    return legendre.legvander(2 * fractions - 1, NODES) @ _once
