"""The array type, and operations on stacks of vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def direction(a: Array) -> Array:
    return a / norm(a)[..., None]


def apply(matrix: Array, vector: Array) -> Array:
    """Each matrix times its vector."""
    return np.einsum("...ij,...j->...i", matrix, vector)


def apply_transposed(matrix: Array, vector: Array) -> Array:
    return np.einsum("...ji,...j->...i", matrix, vector)


def angle_between(a: Array, b: Array) -> Array:
    return np.arctan2(norm(np.cross(a, b)), dot(a, b))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
