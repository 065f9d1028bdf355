"""Mapped states, elements and B-planes against SPICE's conics, with their covariances from a dense solve."""

import numpy as np
import pytest
import spiceypy
from numpy.testing import assert_allclose
from outputs import probe
from scipy.linalg import block_diag
from support import scenario_from

import odsim

TIME = 19000.0
RTN = ["r", "t", "n", "vr", "vt", "vn"]
ELEMENTS = ["a", "e", "i", "raan", "argp", "true_anomaly"]
B_PLANE = ["b_r", "b_t", "time", "v_infinity"]


def equator_rows(right_ascension, declination):
    """z is the pole, and x the ascending node on the ICRF equator."""
    pole = spiceypy.radrec(1.0, np.radians(right_ascension), np.radians(declination))
    return spiceypy.twovec(pole, 3, np.cross([0, 0, 1], pole), 1)


FRAMES = {
    "icrf": np.eye(3),
    "ecliptic": spiceypy.pxform("J2000", "ECLIPJ2000", 0.0),
    "equator": equator_rows(317, 53),
    "rtn": probe.rtn_rows(probe.state_at(probe.NOMINAL, "second", TIME)),
}


def turned(frame, state):
    return block_diag(FRAMES[frame], FRAMES[frame]) @ state


def elements(state, gm):
    _, e, i, raan, argp, _, _, _, anomaly, a, _ = spiceypy.oscltx(state, 0.0, gm)
    return np.array([a, e, i, raan, argp, (anomaly + np.pi) % (2 * np.pi) - np.pi])


def assert_mapping(case, names, value, errors):
    table = case.table()
    rows = [probe.row_of(table, name=name) for name in names]
    assert_allclose([row["value"] for row in rows], value, rtol=1e-9)
    assert_allclose([row["sigma"] for row in rows], probe.sigmas_of(errors), rtol=1e-6)
    probe.assert_covariance(case.covariance(names), errors)


@pytest.fixture(scope="module")
def orbit():
    mappings = {f"state_{frame}": {"time": f"{TIME} s", "frame": frame} for frame in FRAMES}
    for frame in ("icrf", "ecliptic", "equator"):
        mappings[f"elements_{frame}"] = {"type": "elements", "time": f"{TIME} s", "frame": frame}
    values = {
        "bodies.mars.rotation": {"pole_ra": "317 deg", "pole_dec": "53 deg"},
        "outputs.mappings": mappings,
    }
    return odsim.run(probe.scenario(values), jobs=1)["default"]


@pytest.mark.parametrize("frame", ["icrf", "ecliptic", "equator"])
def test_a_state_on_inertial_axes(orbit, frame):
    def state(parameters):
        return turned(frame, probe.state_at(parameters, "second", TIME))

    names = [f"second.state_{frame}.{axis}" for axis in probe.AXES]
    assert_mapping(orbit, names, state(probe.NOMINAL), probe.errors_of(state))


def test_a_state_on_rtn_axes(orbit):
    def state(parameters):
        return turned("rtn", probe.state_at(parameters, "second", TIME))

    names = [f"second.state_rtn.{axis}" for axis in RTN]
    errors = probe.errors_of(state)
    formal = [probe.row_of(orbit.table(), name=name)["sigma_formal"] for name in names]

    assert_allclose([orbit.value(name).value for name in names], state(probe.NOMINAL), rtol=1e-9, atol=1e-9)
    probe.assert_covariance(orbit.covariance(names), errors)
    assert_allclose(formal, probe.sigmas_of(errors[:, :-1]), rtol=1e-6)


@pytest.mark.parametrize("frame", ["icrf", "ecliptic", "equator"])
@pytest.mark.parametrize("arc", probe.STATES)
def test_elements(orbit, arc, frame):
    def osculating(parameters):
        state = turned(frame, probe.state_at(parameters, arc, TIME))
        return elements(state, parameters[probe.NAMES.index("mars.gm")])

    names = [f"{arc}.elements_{frame}.{element}" for element in ELEMENTS]
    assert_mapping(orbit, names, osculating(probe.NOMINAL), probe.errors_of(osculating))
    assert [str(orbit.sigma(name).unit) for name in names] == ["km", "", "rad", "rad", "rad", "rad"]


FLYBY = """
format: 1
bodies:
  mars: {gm: 42828 km3/s2}
arcs:
  flyby:
    epoch: 2027-02-20T00:00:00 TDB
    start: 0 h
    stop: 2 h
    center: mars
    state: {position: [-40000 km, 14000 km, -4000 km], velocity: [3.5 km/s, -0.6 km/s, 0.9 km/s]}
forces:
  mars: {type: gravity, body: mars}
estimate:
  state: {position: [1 km, 5 km, 2 km], velocity: [0.1 m/s, 0.2 m/s, 0.3 m/s]}
consider:
  parameters: {mars.gm: 20 km3/s2}
outputs:
  mappings:
    aim: {type: b_plane, time: 1 h, frame: ecliptic}
"""
FLYBY_POINT = np.array([-40000, 14000, -4000, 3.5, -0.6, 0.9, 42828])
FLYBY_PRIORS = np.array([1, 5, 2, 1e-4, 2e-4, 3e-4, 20])


def b_plane(point):
    """From the hyperbola's elements: the asymptote leans by arccos(1/e) from periapsis, and |B| = b."""
    state, gm = turned("ecliptic", point[:6]), point[6]
    _, e, i, raan, argp, mean_anomaly, _, _, _, a, _ = spiceypy.oscltx(state, 0.0, gm)
    periapsis, ahead, _ = spiceypy.eul2m(argp, i, raan, 3, 1, 3)
    lean = np.arccos(1 / e)
    s = np.cos(lean) * periapsis + np.sin(lean) * ahead
    b = -a * np.sqrt(e**2 - 1) * (np.sin(lean) * periapsis - np.cos(lean) * ahead)
    t = spiceypy.ucrss(s, [0.0, 0.0, 1.0])
    r = np.cross(s, t)
    return np.array([b @ r, b @ t, -mean_anomaly / np.sqrt(gm / -(a**3)), np.sqrt(gm / -a)])


@pytest.fixture(scope="module")
def flyby():
    return odsim.run(scenario_from(FLYBY))["default"]


def test_the_b_plane(flyby):
    # Without data the errors are the priors'. A conic keeps its B-plane, so the epoch's will do.
    errors = probe.jacobian(b_plane, FLYBY_POINT, FLYBY_PRIORS) * FLYBY_PRIORS

    assert_mapping(flyby, [f"flyby.aim.{name}" for name in B_PLANE], b_plane(FLYBY_POINT), errors)


def test_the_ellipse_in_the_b_plane(flyby):
    errors = probe.jacobian(b_plane, FLYBY_POINT, FLYBY_PRIORS) * FLYBY_PRIORS
    (rr, rt), (_, tt) = errors[:2] @ errors[:2].T
    mean = (rr + tt) / 2
    spread = np.hypot((tt - rr) / 2, rt)
    from_t_towards_r = np.arctan2(2 * rt, tt - rr) / 2 % np.pi

    assert_allclose(flyby.metric("flyby.aim.semi_major").to_value("km"), np.sqrt(mean + spread), rtol=1e-6)
    assert_allclose(flyby.metric("flyby.aim.semi_minor").to_value("km"), np.sqrt(mean - spread), rtol=1e-6)
    assert_allclose(flyby.metric("flyby.aim.angle").to_value("rad"), from_t_towards_r, rtol=1e-6)


def test_a_state_about_a_moon_whose_orbit_is_uncertain():
    """The moon is too light to matter, so both orbits are conics, and both depend on the planet's GM."""
    moon = np.array([9000, 2000, -1000, -0.4, 2.0, 0.5])
    moon_priors = np.repeat([1.0, 1e-4], 3)
    values = {
        "bodies.rock": {
            "gm": "1e-12 km3/s2",
            "radius": "10 km",
            "rotation": {
                "pole_ra": "317 deg",
                "pole_dec": "53 deg",
                "prime_meridian": "0 deg",
                "rate": "100 deg/day",
            },
            "orbit": {
                "center": "mars",
                "position": [f"{x} km" for x in moon[:3]],
                "velocity": [f"{v} km/s" for v in moon[3:]],
            },
        },
        "estimate.parameters": {"rock.[xyz]": "1 km", "rock.v?": "0.1 m/s"},
        "outputs.mappings.aim": {"time": "1 h", "body": "rock", "frame": "equator"},
    }
    case = odsim.run(scenario_from(FLYBY, values))["default"]

    def relative(point):
        gm = point[6]
        return turned("equator", spiceypy.prop2b(gm, point[:6], 3600) - spiceypy.prop2b(gm, point[7:], 3600))

    point = np.r_[FLYBY_POINT, moon]
    priors = np.r_[FLYBY_PRIORS, moon_priors]
    errors = probe.jacobian(relative, point, priors) * priors
    assert_mapping(case, [f"flyby.aim.{axis}" for axis in probe.AXES], relative(point), errors)
