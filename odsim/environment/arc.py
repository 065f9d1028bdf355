"""The surroundings of one arc, at one set of parameter values. Times are TDB seconds from its epoch."""

import re
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from odsim.environment.bodies import BUILT_IN, Body
from odsim.environment.ephemeris import Ephemeris
from odsim.environment.orbit import State, inertial_axes
from odsim.environment.rotation import Rotation
from odsim.environment.sources import DataTable
from odsim.environment.time import Epoch
from odsim.environment.time_spec import TimeSpec
from odsim.environment.world import World
from odsim.errors import InputError, unknown, within
from odsim.notes import note
from odsim.numerics.arrays import Array, apply
from odsim.numerics.chebyshev import ChebyshevTable
from odsim.parameters import Parameters

Value = TypeVar("Value")
_ROTATION_TOLERANCE = 1e-12


@dataclass(eq=False)
class Arc:
    """What a force or a measurement may ask about its arc."""

    name: str
    epoch: Epoch
    start: float
    stop: float
    center: str
    world: World
    parameters: Parameters
    # Bodies that are integrated beside the spacecraft: the body that each orbits, and its path about it.
    orbits: dict[str, tuple[str, Ephemeris]] = field(default_factory=dict)
    subject: str | None = None  # the body that is being integrated, if it is not the spacecraft
    attitude_source: Callable[[], ChebyshevTable] | None = None
    forces: dict[str, Any] = field(default_factory=dict)  # those that are built so far
    batches: dict[str, Array] = field(default_factory=dict)  # each stochastic force's values, in sigmas
    is_continued: bool = False  # whether another arc begins where this one ends
    shares_dates: bool = False  # whether a dated event may belong to another arc
    # What the words `start` and `stop` mean, where the span is widened to reach the epoch.
    ends: tuple[float, float] | None = None

    def time(self, moment: TimeSpec) -> float:
        if isinstance(moment.origin, Epoch):
            return (moment.origin - self.epoch) + moment.offset
        start, stop = self.ends or (self.start, self.stop)
        return {"epoch": 0.0, "start": start, "stop": stop}[moment.origin] + moment.offset

    def inside(self, times: Array | float) -> Array:
        """`times`, refused if any lies outside the arc by more than rounding."""
        times = np.asarray(times, dtype=float)
        for time in times[(times < self.start - 1e-6) | (times > self.stop + 1e-6)].ravel()[:1]:
            raise InputError(
                f"{time:.6g} s from the epoch is outside the arc '{self.name}', "
                f"which runs from {self.start:.6g} to {self.stop:.6g} s"
            )
        return np.clip(times, self.start, self.stop)

    def table_times(self, table: DataTable, name: str = "time") -> Array:
        """A column of dates, of offsets, or of numbers with their unit in the header."""
        cells = table.text(name)
        if all(re.fullmatch(r"[-+−]?[\d.,]+([eEdD][-+]?\d+)?", cell) for cell in cells[:1]):
            return table.numbers(name, "s")
        times = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                times[row] = self.time(TimeSpec.parse(cell))
            except InputError as error:
                raise table.error(row, error.cause) from None
        return times

    def body(self, name: str) -> Body:
        """The body with its current GM and rotation, which become estimable."""
        body = self.world.body(name)
        rotation = body.rotation
        if isinstance(rotation, Rotation):
            declared = rotation.parameters().items()
            rotation = rotation.moved_to(
                {q: self.parameters.declare(f"{name}.{q}", *spec) for q, spec in declared}
            )
        return replace(body, gm=self.parameters.declare(f"{name}.gm", "km3/s2", body.gm), rotation=rotation)

    def landmark(self, name: str) -> tuple[str, Array]:
        """The landmark's body and its current body-fixed position."""
        if name not in self.world.landmarks:
            raise InputError(unknown("landmark", name, self.world.landmarks))
        landmark = self.world.landmarks[name]
        return landmark.body, self.vector(name, "km", landmark.position)

    def vector(self, owner: str, unit: str, nominal: Collection[float], prefix: str = "") -> Array:
        """Declare the parameters `owner.x`, `.y` and `.z`, and return their current values."""
        pairs = zip("xyz", nominal, strict=True)
        return np.array(
            [self.parameters.declare(f"{owner}.{prefix}{axis}", unit, value) for axis, value in pairs]
        )

    def mass(self) -> float:
        if self.world.spacecraft.mass is None:
            raise InputError("this needs 'spacecraft.mass'")
        return self.world.spacecraft.mass

    def attitude(self) -> ChebyshevTable:
        """Rotations from the spacecraft's axes to ICRF axes, row by row."""
        if self.attitude_source is None:
            raise InputError("this needs 'spacecraft.attitude'")
        return self.attitude_source()

    def orientation(self, name: str) -> ChebyshevTable:
        """Rotations from the body's fixed axes to ICRF axes, row by row."""
        rotation, edges = self.body(name).rotation, np.array([self.start, self.stop])

        def tabulate() -> ChebyshevTable:
            if rotation is None:
                return ChebyshevTable.steps(edges, np.eye(3))
            if isinstance(rotation, str):
                return self.world.kernels.orientation(rotation, self.epoch, self.start, self.stop)
            return ChebyshevTable.fit(
                lambda times: rotation.matrices(self.epoch, times), edges, _ROTATION_TOLERANCE
            )

        return self.cached(("orientation", rotation), tabulate)

    def rotation_partials(self, name: str) -> dict[str, Callable[[Array], Array]]:
        """For each rotation parameter of the body, its rotation vector and that vector's rate."""
        rotation = self.body(name).rotation
        if not isinstance(rotation, Rotation):
            return {}

        def turn(quantity: str) -> Callable[[Array], Array]:
            def tabulate() -> ChebyshevTable:
                return ChebyshevTable.sample(
                    lambda t: rotation.turn(quantity, self.epoch, t), self.orientation(name).edges, 16
                )

            return lambda times: self.cached(("turn", rotation, quantity), tabulate).with_rates(times)

        return {f"{name}.{quantity}": turn(quantity) for quantity in rotation.parameters()}

    def state(self, given: State, center: str, gm: float, time: float = 0.0) -> Array:
        """The state that `given` describes at `time`, about `center` on ICRF axes."""
        if given.spk is not None:
            with within("spk"):
                state, origin = self.world.kernels.state(given.spk, self.epoch + time)
                if origin == self.world.body(center).naif_id:
                    return state
                span = replace(self, start=time, stop=time + 1e-3, subject=None)
                return state + (span.naif_path(origin) - span.path(center)).with_rates(np.array([time]))[0]
        frame = (given.elements and given.elements.frame) or given.frame
        pole = self.pole(center, time) if frame == "equator" else None
        state = given.elements.cartesian(gm) if given.elements else np.array([given.position, given.velocity])
        return apply(inertial_axes(frame, pole), state.reshape(2, 3)).ravel()

    def pole(self, name: str, time: float) -> Array:
        """The body's nominal north pole."""
        span = replace(self, start=time, stop=time + 1.0, parameters=Parameters({}))
        return span.orientation(name)(np.array([time]))[0, 2::3]

    def relative_path(self, name: str) -> Ephemeris:
        """The body's position about the arc's centre."""
        if name == self.center:
            return Ephemeris()
        # A pair that is integrated about one another needs no place in the solar system.
        (root, path), (center_root, center_path) = self._about_root(name), self._about_root(self.center)
        return path - center_path if root == center_root else self.path(name) - self.path(self.center)

    def path(self, name: str) -> Ephemeris:
        """The body's position about the solar-system barycentre."""
        body = self.world.body(name)
        if name in self.orbits:
            primary, path = self.orbits[name]
            return self.path(primary) + path
        if body.naif_id is not None and self.world.kernels.has(body.naif_id):
            return self.naif_path(body.naif_id)
        if body.naif_id is not None and body.naif_id % 100 == 99 and body.naif_id < 1000:
            return self.naif_path(body.naif_id // 100) - self._barycenter_offset(name) - self._recoil(body)
        if body.planet is not None and name in BUILT_IN:
            note(
                f"{name.capitalize()} has no orbit or kernel, so it circles "
                "in its equator, facing its planet. "
                f"That is good to a few percent of its distance: give 'bodies.{name}.orbit' for real data."
            )
            return self.path(body.planet) + Ephemeris.of(
                self.cached(("circle", name), lambda: self._circle(body))
            )
        raise InputError(
            f"the position of '{name}' is unknown: give it an 'orbit', or a 'naif_id' and a kernel"
        )

    def naif_path(self, naif_id: int) -> Ephemeris:
        if naif_id == 0:
            return Ephemeris()
        if not self.world.kernels.has(naif_id):
            for name, constants in BUILT_IN.items():
                if constants.naif_id == naif_id:
                    return self.path(name)
        table, center = self._from_kernels(naif_id)
        return self.naif_path(center) + Ephemeris.of(table)

    def cached(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """For what depends on nothing but `key` and the span."""
        return self.world.cached((self.epoch, self.start, self.stop, key), make)

    def _from_kernels(self, naif_id: int) -> tuple[ChebyshevTable, int]:
        return self.cached(
            ("position", naif_id),
            lambda: self.world.kernels.position(naif_id, self.epoch, self.start, self.stop),
        )

    def _about_root(self, name: str) -> tuple[str, Ephemeris]:
        if name not in self.orbits:
            return name, Ephemeris()
        root, path = self._about_root(self.orbits[name][0])
        return root, path + self.orbits[name][1]

    def _barycenter_offset(self, planet: str) -> Ephemeris:
        """The barycentre of a planet and its integrated moons, about the planet."""
        moons = {name: path for name, (primary, path) in self.orbits.items() if primary == planet}
        total = sum(self.body(name).gm for name in [planet, *moons]) if moons else 0.0
        offset = sum((path * (self.body(name).gm / total) for name, path in moons.items()), Ephemeris())
        by_gm = {
            f"{name}.gm": (Ephemeris(path.terms) - Ephemeris(offset.terms)) * (1 / total)
            for name, path in moons.items()
        }
        by_gm |= {f"{planet}.gm": Ephemeris(offset.terms) * (-1 / total)} if moons else {}
        return offset + Ephemeris(partials=by_gm)

    def _recoil(self, planet: Body) -> Ephemeris:
        """The same offset from the moons in the kernels, for a planet that the kernels leave out."""
        offset = Ephemeris()
        for name, known in BUILT_IN.items():
            is_integrated = name in self.orbits or name == self.subject
            if is_integrated or not self.world.kernels.is_own(known.naif_id):
                continue
            moon = self.world.body(name)
            if moon.planet == planet.name:
                table, center = self._from_kernels(known.naif_id)
                if center in (planet.naif_id, known.naif_id // 100):
                    offset += Ephemeris.of(table) * (
                        moon.gm / (planet.gm + moon.gm * (center == planet.naif_id))
                    )
        return offset

    def _circle(self, moon: Body) -> ChebyshevTable:
        """A synchronous moon points its prime meridian at its planet, so its rotation gives its orbit."""
        rotation = Rotation.from_constants(BUILT_IN[moon.name], False)
        radius = np.cbrt((BUILT_IN[str(moon.planet)].gm + BUILT_IN[moon.name].gm) / rotation.meridian[1] ** 2)
        edges = np.array([self.start, self.stop])
        return ChebyshevTable.fit(
            lambda times: -radius * rotation.matrices(self.epoch, times)[:, :, 0], edges, 1e-6
        )
