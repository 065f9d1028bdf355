"""An estimated gravity field's spectrum by degree, and the uncertainty of its anomalies."""

import re
from collections.abc import Iterator

import numpy as np

from odsim.dynamics.harmonics import recursion
from odsim.environment.gravity_field import normalization
from odsim.errors import InputError
from odsim.numerics.arrays import Array
from odsim.problem.solving import Solved
from odsim.results.table import ResultTable

_GRID = np.radians(6.0)


def estimated_fields(solved: Solved) -> dict[str, dict[str, tuple[bool, int, int]]]:
    """By body, each estimated coefficient's name, whether it is a sine, its degree and its order."""
    fields: dict[str, dict[str, tuple[bool, int, int]]] = {}
    for name in solved.solution.shared:
        if found := re.fullmatch(r"([^.]+)\.([cs])_(\d+)_(\d+)", name):
            fields.setdefault(found[1], {})[name] = found[2] == "s", int(found[3]), int(found[4])
    return fields


def gravity_sheets(solved: Solved, sigmas: dict[str, float]) -> Iterator[tuple[str, ResultTable]]:
    """For each body that has all of some degree estimated. Coefficients are fully normalised here."""
    for name, terms in estimated_fields(solved).items():
        body = solved.case.world.body(name)
        sine, n, m = np.array(list(terms.values())).T
        scale = np.array(
            [1.0 if body.normalized else 1 / normalization(*term[1:]) for term in terms.values()]
        )
        degrees = np.flatnonzero(np.bincount(n) == 2 * np.arange(n.max() + 1) + 1)
        if not len(degrees):
            continue
        sizes = scale * np.array([[solved.value(key), sigmas[key]] for key in terms]).T
        signal, sigma = (np.sqrt(np.bincount(n, size**2)[degrees] / (2 * degrees + 1)) for size in sizes)
        yield "gravity_spectrum", ResultTable.of(body=name, degree=degrees, signal=signal, sigma=sigma)
        latitudes, longitudes = (
            np.arange(-np.pi / 2 + _GRID / 2, np.pi / 2, _GRID),
            np.arange(-np.pi + _GRID / 2, np.pi, _GRID),
        )
        # The free-air anomaly at the reference radius is GM/R² Σ (n − 1) (C cos mλ + S sin mλ) P_nm.
        along = _legendre(int(n.max()), latitudes)[n, m].T * scale * (n - 1) * body.gm / body.field.radius**2
        around = np.cos(np.outer(longitudes, m) - sine * np.pi / 2)
        errors = solved.solution.errors(list(terms), (along[:, None] * around).reshape(-1, len(terms)))
        grid = np.meshgrid(latitudes, longitudes, indexing="ij")
        units = {"latitude": "rad", "longitude": "rad", "sigma": "km/s2"}
        yield (
            "gravity_anomaly",
            ResultTable.of(
                units,
                body=name,
                latitude=grid[0].ravel(),
                longitude=grid[1].ravel(),
                sigma=np.sqrt(solved.variances(errors)),
            ),
        )


def field_sheets(solved: Solved, sigmas: dict[str, float]) -> Iterator[ResultTable]:
    """Each estimated field in full, fully normalised, with zero sigmas for what is not estimated."""
    fields = estimated_fields(solved)
    if not fields:
        raise InputError(
            "no gravity coefficient is estimated, so there is no field to export", key=("outputs", "export")
        )
    for name, terms in fields.items():
        body = solved.case.world.body(name)
        size = max(body.field.degree, *(n for _, n, _ in terms.values())) + 1
        values = np.zeros((4, size, size))
        values[:2, : body.field.degree + 1, : body.field.degree + 1] = body.field.c, body.field.s
        for key, (sine, n, m) in terms.items():
            values[int(sine) :: 2, n, m] = np.array([solved.value(key), sigmas[key]]) / (
                1.0 if body.normalized else normalization(n, m)
            )
        gm = solved.value(f"{name}.gm") if f"{name}.gm" in solved.roles else body.gm
        degrees, orders = np.tril_indices(size)
        columns = dict(zip(("c", "s", "sigma_c", "sigma_s"), values[:, degrees, orders], strict=True))
        units = {"gm": "km3/s2", "sigma_gm": "km3/s2", "radius": "km"}
        yield ResultTable.of(
            units,
            body=name,
            gm=gm,
            sigma_gm=sigmas.get(f"{name}.gm", 0.0),
            radius=body.field.radius,
            n=degrees,
            m=orders,
            **columns,
        )


def _legendre(degree: int, latitudes: Array) -> Array:
    """Fully normalised P_nm(sin latitude), shape (n, m, latitudes)."""
    values, factors = np.zeros((degree + 2, degree + 1, len(latitudes))), iter(recursion(degree))
    for m in range(degree + 1):
        values[m, m] = next(factors)[0] * (values[m - 1, m - 1] * np.cos(latitudes) if m else 1)
        for n in range(m + 1, degree + 1):
            first, second = next(factors)
            values[n, m] = first * np.sin(latitudes) * values[n - 1, m] - second * values[n - 2, m]
    return values
