"""Initial states, as Cartesian vectors or Keplerian elements."""

from typing import Literal

import erfa
import numpy as np
from pydantic import model_validator

from odsim.errors import InputError
from odsim.numerics.arrays import Array
from odsim.settings import Angle, Fraction, Length, Position, Settings, Velocity

_OBLIQUITY = np.radians(84381.448 / 3600)  # the IAU 1976 value, which defines SPICE's ECLIPJ2000

# ERFA's rotations turn the axes, so the opposite angle turns a vector.
ECLIPTIC_TO_ICRF = erfa.rx(-_OBLIQUITY, np.eye(3))
InertialFrame = Literal["icrf", "ecliptic", "equator"]


class Elements(Settings, title="elements"):
    """Osculating Keplerian elements."""

    a: Length
    """Semi-major axis, negative for a hyperbola."""
    e: Fraction
    """Eccentricity."""
    i: Angle
    """Inclination."""
    raan: Angle
    """Right ascension of the ascending node."""
    argp: Angle
    """Argument of periapsis."""
    true_anomaly: Angle
    """True anomaly at the epoch."""
    frame: InertialFrame | None = None
    """As `frame` of a state."""

    @model_validator(mode="after")
    def _is_a_conic(self) -> "Elements":
        if self.a * (1 - self.e) <= 0:
            raise InputError("an ellipse needs a > 0 and e < 1, and a hyperbola a < 0 and e > 1", key=("a",))
        if 1 + self.e * np.cos(self.true_anomaly) <= 0:
            raise InputError("this lies beyond the hyperbola's asymptote", key=("true_anomaly",))
        return self

    def cartesian(self, gm: float) -> Array:
        """The position and velocity, on the axes of the elements."""
        semi_latus_rectum = self.a * (1 - self.e**2)
        cos = np.cos(self.true_anomaly)
        sin = np.sin(self.true_anomaly)
        position = semi_latus_rectum / (1 + self.e * cos) * np.array([cos, sin, 0])
        velocity = np.sqrt(gm / semi_latus_rectum) * np.array([-sin, self.e + cos, 0])
        axes = self._perifocal_axes()
        return np.concatenate([axes @ position, axes @ velocity])

    def _perifocal_axes(self) -> Array:
        """The columns point to periapsis, 90° ahead of it, and along the orbit's normal."""
        to_node = erfa.rz(-self.raan, np.eye(3))
        to_plane = erfa.rx(-self.i, np.eye(3))
        to_periapsis = erfa.rz(-self.argp, np.eye(3))
        return to_node @ to_plane @ to_periapsis


class State(Settings):
    """A state about the centre: `position` and `velocity`, or `elements`, or `spk`."""

    position: Position | None = None
    """Cartesian position."""
    velocity: Velocity | None = None
    """Cartesian velocity."""
    elements: Elements | None = None
    """Keplerian elements."""
    spk: int | None = None
    """The NAIF ID whose state is taken from the scenario's kernels."""
    frame: InertialFrame = "icrf"
    """The axes. `ecliptic` is that of J2000. `equator` is the centre's at the epoch, with x at its
    ascending node on the ICRF equator."""

    def forms(self) -> tuple[str, ...]:
        return "position", "elements", "spk"

    @model_validator(mode="after")
    def _has_one_form(self) -> "State":
        self.one_of(*self.forms())
        if (self.position is None) != (self.velocity is None):
            raise InputError("'position' and 'velocity' go together")
        if self.position is not None and not any(self.position):
            raise InputError("the position is at the centre of the body", key=("position",))
        return self


def inertial_axes(frame: str, pole: Array | None) -> Array:
    """The rotation from one of the `InertialFrame`s to ICRF axes. `equator` needs its `pole`."""
    if pole is None:
        return ECLIPTIC_TO_ICRF if frame == "ecliptic" else np.eye(3)
    node = np.cross([0.0, 0.0, 1.0], pole)
    size = np.linalg.norm(node)
    # An equator that is the ICRF's own has no node.
    node = node / size if size > 1e-12 else np.array([1.0, 0.0, 0.0])
    return np.column_stack([node, np.cross(pole, node), pole])


def rtn_axes(states: Array) -> Array:
    """Rotations from radial, transverse and normal axes to those of `states`, shape (..., 3, 3)."""
    radial = states[..., :3] / np.linalg.norm(states[..., :3], axis=-1, keepdims=True)
    normal = np.cross(radial, states[..., 3:])
    size = np.linalg.norm(normal, axis=-1, keepdims=True)
    if not size.all():
        raise InputError("the motion is purely radial, so radial-transverse-normal axes are undefined")
    normal = normal / size
    transverse = np.cross(normal, radial)
    return np.stack([radial, transverse, normal], axis=-1)
