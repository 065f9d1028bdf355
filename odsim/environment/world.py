"""What all the arcs of a scenario share: its bodies, stations, landmarks and data files."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from odsim.environment.bodies import BUILT_IN, Body, BodySettings, make_body
from odsim.environment.earth_orientation import EarthOrientation, bundled_orientation
from odsim.environment.kernels import Kernels
from odsim.environment.landmarks import LandmarkSettings
from odsim.environment.sources import DataFiles
from odsim.environment.spacecraft import SpacecraftSettings
from odsim.environment.span import Span
from odsim.environment.stations import Site, StationSettings, built_in_sites, make_site
from odsim.environment.time import Epoch
from odsim.errors import InputError, at, unknown
from odsim.numerics.cache import Cache
from odsim.parameters import Owner, Parameter, vector_parameters

Value = TypeVar("Value")
_CACHED_TABLES = 256


@dataclass(eq=False)
class World:
    bodies: Mapping[str, BodySettings]
    stations: Mapping[str, StationSettings]
    landmarks: Mapping[str, LandmarkSettings]
    spacecraft: Mapping[str, SpacecraftSettings]
    kernel_files: list[str]
    earth_orientation_file: str | None
    files: DataFiles
    _bodies: dict[str, Body] = field(default_factory=dict)
    _cache: Cache = field(default_factory=lambda: Cache(_CACHED_TABLES))

    @cached_property
    def kernels(self) -> Kernels:
        found = []
        for index, name in enumerate(self.kernel_files):
            with at("kernels", index):
                found.append(self.files.find(name))
        return Kernels(found)

    @cached_property
    def earth_orientation(self) -> EarthOrientation:
        if self.earth_orientation_file is None:
            return bundled_orientation()
        with at("earth_orientation"):
            return self.files.read("eop", self.earth_orientation_file)

    def body(self, name: str) -> Body:
        """The body with its nominal constants."""
        if name not in self._bodies:
            if name not in BUILT_IN and name not in self.bodies:
                raise InputError(unknown("body", name, [*BUILT_IN, *self.bodies]))
            with at("bodies", name):
                self._bodies[name] = self._make_body(name)
        return self._bodies[name]

    def _make_body(self, name: str) -> Body:
        settings = self.bodies.get(name, BodySettings())
        built_in = BUILT_IN.get(name)
        may_have_gm = settings.gm is not None or settings.naif_id is not None or settings.gravity.file
        if built_in is None and not may_have_gm:
            raise InputError(unknown("body", name, BUILT_IN) + " A new body needs 'gm' and 'radius'")
        naif_id = settings.naif_id or (built_in.naif_id if built_in else None)
        return make_body(name, self.kernels.constants(built_in, naif_id), settings, self.files)

    def site(self, name: str, date: Epoch) -> Site:
        if name not in self.stations and name not in built_in_sites():
            raise InputError(unknown("station", name, [*built_in_sites(), *self.stations]))
        with at("stations", name):
            return make_site(name, self.stations.get(name, StationSettings()), date)

    def station_parameters(self, name: str, date: Epoch) -> list[Parameter]:
        """Its ITRF position."""
        return vector_parameters(Owner("station", name), "km", self.site(name, date).position)

    def landmark_parameters(self, name: str) -> list[Parameter]:
        """Its body-fixed position."""
        if name not in self.landmarks:
            raise InputError(unknown("landmark", name, self.landmarks))
        return vector_parameters(Owner("landmark", name), "km", self.landmarks[name].position)

    def cached(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """A fit asks for the same tables at each iteration."""
        return self._cache.get(key, make)

    def cached_over(self, span: Span, key: Hashable, make: Callable[[], Value]) -> Value:
        return self._cache.get((span.epoch, span.start, span.stop, key), make)
