"""An arc with its trajectories, as measurements see it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from odsim.dynamics.trajectory import Trajectory
from odsim.environment.arc import Arc
from odsim.errors import RunError
from odsim.measurements.participants import BodyCenter, GroundStation, Participant, Spacecraft, SurfacePoint
from odsim.numerics.arrays import Array, norm
from odsim.parameters import SPACECRAFT
from odsim.units import SPEED_OF_LIGHT

Kind = TypeVar("Kind", bound=Participant)
_LONGEST_LIGHT_TIME = 1e6  # s, which is 2,000 au
# Signals are near these when they are near the ground, so they are needed beyond the arc's own span.
GROUND_BODIES = ("earth", "sun")


@dataclass(eq=False, kw_only=True)
class PropagatedArc(Arc):
    """It holds a trajectory for each spacecraft, and gives the participants by name."""

    trajectories: Mapping[str, Trajectory]

    @classmethod
    def of(cls, arc: Arc, trajectories: Mapping[str, Trajectory]) -> "PropagatedArc":
        return cls(**_environment(arc), trajectories=trajectories)

    @property
    def trajectory(self) -> Trajectory:
        """The main spacecraft's."""
        return self.trajectories[SPACECRAFT]

    def spacecraft(self, name: str = SPACECRAFT) -> Spacecraft:
        return self._participant(
            Spacecraft, name, lambda: Spacecraft(self._own, name, self.trajectories[name])
        )

    def station(self, name: str) -> GroundStation:
        return self._participant(GroundStation, name, lambda: GroundStation(self._ground, name))

    def surface_point(self, name: str) -> SurfacePoint:
        return self._participant(SurfacePoint, name, lambda: SurfacePoint(self._own, name))

    def body_center(self, name: str) -> BodyCenter:
        return self._participant(BodyCenter, name, lambda: BodyCenter(self._own, name))

    def body_on_the_way(self, name: str) -> BodyCenter:
        """A body's centre, for as long as signals between the spacecraft and the ground can pass it."""
        if name not in GROUND_BODIES:
            return self.body_center(name)
        return self._participant(BodyCenter, ("ground", name), lambda: BodyCenter(self._ground, name))

    def seen_from_earth(self, times: Array, spacecraft: str = SPACECRAFT) -> Array:
        """When the geocentre sees the spacecraft at `times`."""
        position = self.spacecraft(spacecraft).ephemeris(times)
        earth = self.body_on_the_way("earth").ephemeris
        received = times
        for _ in range(3):
            received = times + norm(position - earth(received)) / SPEED_OF_LIGHT
        return received

    @cached_property
    def _own(self) -> Arc:
        """The surroundings alone, so that the participants and this arc do not hold each other."""
        return Arc(**_environment(self))

    @cached_property
    def _ground(self) -> Arc:
        """The surroundings, widened by the light time to the Earth."""
        earth = self.path("earth")(self.ends)
        longest = 0.0
        for name in self.trajectories:
            light_times = norm(self.spacecraft(name).ephemeris(self.ends) - earth) / SPEED_OF_LIGHT
            is_absurd = ~(light_times < _LONGEST_LIGHT_TIME)
            if is_absurd.any():
                when = self.epoch + float(self.ends[is_absurd][0])
                raise RunError(f"the trajectory is not finite, or is absurd, at {when}")
            longest = max(longest, light_times.max())
        # Rounded, so that the iterations of a fit share their tables.
        margin = 600 * np.ceil((1.01 * longest + 300) / 600)
        return replace(self._own, start=self.start - margin, stop=self.stop + margin)

    @cached_property
    def _participants(self) -> dict[object, Any]:
        return {}

    def _participant(self, kind: type[Kind], name: object, make: Callable[[], Kind]) -> Kind:
        if (kind, name) not in self._participants:
            self._participants[kind, name] = make()
        return self._participants[kind, name]


def _environment(arc: Arc) -> dict[str, Any]:
    return {each.name: getattr(arc, each.name) for each in fields(Arc)}
