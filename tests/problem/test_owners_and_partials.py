"""A model never has a silent zero for a partial, and a name has one owner."""

from typing import Annotated

import numpy as np
import pytest
from measurements.setups import DOPPLER, RANGE, scenario
from support import propagated, scenario_from

import odsim
from odsim.dynamics.forces import FORCES
from odsim.errors import InputError
from odsim.measurements.corrections.correction import Correction, Delay
from odsim.measurements.corrections.registry import CORRECTIONS
from odsim.measurements.registry import MEASUREMENTS
from odsim.parameters import Owner, Parameter

ASTEROID = """
format: 1
bodies:
  rock:
    gm: 4.9 m3/s2
    radius: 250 m
    rotation:
      {pole_ra: 85 deg, pole_dec: -60 deg, prime_meridian: 0 deg, rate: 2000 deg/day,
       reference_epoch: 2019-07-01T00:00:00 TDB}
    gravity: {coefficients: {c_2_0: -0.02}}
    orbit:
      center: sun
      elements: {a: 1.1 au, e: 0.2, i: 6 deg, raan: 2 deg, argp: 66 deg, true_anomaly: 120 deg}
landmarks:
  boulder: {body: rock, position: [170 m, 0 m, 170 m]}
arcs:
  a: {epoch: 2019-07-01T00:00:00 TDB, start: 0 h, stop: 12 h, center: rock,
      elements: {a: 1 km, e: 0.05, i: 70 deg, raan: 20 deg, argp: 90 deg, true_anomaly: 0 deg}}
forces:
  rock: {type: gravity, body: rock, degree: 0}
measurements:
  camera: {type: camera, times: {step: 1 h}, sigma: 30 arcsec}
tracking: simulated
truth: {noise: false}
"""


class Camera(odsim.CustomMeasurement):
    """The direction of a landmark, and the phase angle there, with a made-up term in GM and in C20."""

    kind = "camera"
    unit = "rad"
    component_names = ("x", "y", "phase")

    def value(self, arc, times, position, velocity):
        body, fixed = arc.landmark("boulder")
        line = arc.orientation(body)(times).reshape(-1, 3, 3) @ fixed - position
        line /= np.linalg.norm(line, axis=1, keepdims=True)
        to_sun = arc.path("sun")(times) - arc.path(body)(times)
        phase = (line * to_sun).sum(axis=1) / np.linalg.norm(to_sun, axis=1)
        made_up = 1e6 * arc.body(body).gm + arc.body(body).field.c[2, 0]
        return np.column_stack([line[:, 0], line[:, 1], phase + made_up])


class Jet(odsim.CustomForce):
    """A push along a landmark's vertical."""

    kind = "jet"
    estimable = {"size": "km/s2"}

    size: Annotated[float, odsim.quantity("km/s2")]

    def acceleration(self, arc, times, position, velocity):
        body, fixed = arc.landmark("boulder")
        return self.size * arc.orientation(body)(times).reshape(-1, 3, 3) @ fixed / 0.25


class Sunlit(Correction):
    """It reads the Sun's GM, for which the Shapiro delay also gives a partial, and a parameter of its own."""

    kind = "sunlit"

    level: float = 1e-3

    def delay(self, leg, signal):
        level = signal.values(Parameter(Owner("medium", "sunlit"), "level", "km", self.level), leg).value
        return Delay(level * signal.arc.gm("sun") / 1.3e11 * (2 - np.sin(leg.elevation(leg.observer))))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(MEASUREMENTS.classes, "camera", Camera)
    monkeypatch.setitem(FORCES.classes, "jet", Jet)
    monkeypatch.setitem(CORRECTIONS.classes, "sunlit", Sunlit)


def assert_column_is_the_change_of_the_data(study, name, step, tolerance=1e-5):
    """Simulated data with the truth moved each way, against the partial times that step."""
    above, below = (odsim.linearize(study.set({"truth.offsets": {name: f"{way}{step}"}})) for way in "+-")
    change = (above.residuals - below.residuals) / 2
    expected = above.partials[:, above.parameters.index(name)] * float(step.split()[0])
    assert np.abs(change).max() > 0
    assert np.abs(change - expected).max() < tolerance * np.abs(change).max()


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("rock.pole_dec", "1e-4 rad"),
        ("rock.spin_rate", "1e-9 rad/s"),
        ("boulder.y", "1e-4 km"),
        ("rock.gm", "1e-13 km3/s2"),
        ("rock.c_2_0", "1e-4"),
        ("rock.x", "1e4 km"),
        ("a.vy", "1e-9 km/s"),
    ],
)
def test_a_custom_measurement_has_a_partial_by_all_that_it_reads(name, step):
    study = scenario_from(ASTEROID, {"estimate.parameters": {name: "free"}})
    assert_column_is_the_change_of_the_data(study, name, step)


@pytest.mark.parametrize(
    ("name", "step"), [("rock.pole_ra", "1e-3 rad"), ("boulder.z", "1e-3 km"), ("jet.size", "1e-14 km/s2")]
)
def test_a_custom_force_has_a_partial_by_all_that_it_reads(name, step):
    altimeter = {"type": "altimetry", "body": "rock", "times": {"step": "1 h"}, "sigma": "1 m"}
    values = {"forces.jet": {"type": "jet", "size": "1e-10 km/s2"}, "estimate.parameters": {name: "free"}}
    study = scenario_from(ASTEROID, values).set(
        {"measurements.camera": None, "measurements.height": altimeter}
    )
    assert_column_is_the_change_of_the_data(study, name, step)


@pytest.mark.parametrize(
    ("name", "step", "estimate"),
    [
        ("sunlit.level", "1 km", {"parameters": {"sunlit.level": "free"}}),
        ("a.sunlit.level_dss25_1", "1 km", {"per_pass": {"sunlit.level": "1 m"}}),
        ("sun.gm", "1e10 km3/s2", {"parameters": {"sun.gm": "free"}}),
    ],
)
def test_a_correction_has_a_partial_by_all_that_it_reads(name, step, estimate):
    values = {"estimate": estimate, "tracking": "simulated", "truth.noise": False}
    study = scenario({"range": RANGE | {"corrections": "sunlit"}}, values)
    assert_column_is_the_change_of_the_data(study, name, step, tolerance=1e-4)


def test_the_components_of_a_custom_measurement_are_fitted_from_a_file(tmp_path):
    values = {"estimate.parameters": {"boulder.[xyz]": "free"}, "truth.offsets": {"boulder.x": "3 m"}}
    study = scenario_from(ASTEROID, values)
    fitted = odsim.fit(study, tracking=odsim.simulate(study).save(tmp_path))["default"]
    assert set(fitted.table("residuals")["link"]) == {"x", "y", "phase"}
    assert fitted.observations == 3 * 13
    assert fitted.value("boulder.x").to_value("m") == pytest.approx(173, abs=1e-4)


def test_the_stations_move_with_an_integrated_earth():
    """Moving the Earth changes a range as much as moving Mars and its orbiter the other way."""
    orbits = {
        "earth": {"orbit": {"center": "sun", "spk": 399}},
        "mars": {"orbit": {"center": "sun", "spk": 4}},
    }
    values = {"bodies": orbits, "estimate.parameters": {"earth.[xyz]": "100 km", "mars.[xyz]": "100 km"}}
    study = scenario(
        {"range": RANGE, "doppler": DOPPLER}, values | {"tracking": "simulated", "truth.noise": False}
    )
    equations = odsim.linearize(study)
    ranges = dict(
        zip(equations.parameters, equations.partials[equations.measurements == "range"].T, strict=True)
    )
    by_earth, by_mars = (np.array([ranges[f"{body}.{axis}"] for axis in "xyz"]) for body in orbits)
    assert np.linalg.norm(by_earth, axis=0) == pytest.approx(1, abs=1e-3)
    assert by_earth == pytest.approx(-by_mars, abs=1e-3)
    assert_column_is_the_change_of_the_data(study, "earth.x", "100 km")


def test_a_bias_per_arc_is_known_where_its_measurement_has_no_points():
    unseen = RANGE | {"min_elevation": "89 deg"}
    study = scenario({"range": unseen, "doppler": DOPPLER}, {"estimate.per_arc": {"range.bias": "2 m"}})
    result = odsim.run(study)
    assert result["default"].sigma("a.range.bias").to_value("m") == pytest.approx(2)
    assert any("'range' has no observations" in note for note in result.notes)


def test_a_force_cannot_share_a_name_with_the_phase_centre():
    values = {
        "spacecraft": {"attitude": {"type": "inertial"}, "antenna": {"position": ["1 m", "2 m", "3 m"]}},
        "forces.antenna": {"type": "acceleration"},
        "estimate.parameters": {"antenna.x": "1 m"},
    }
    with pytest.raises(
        InputError, match=r"antenna\.x would belong both to the force 'antenna' and to the phase"
    ):
        odsim.run(scenario({"doppler": DOPPLER}, values))


def test_models_that_share_an_estimate_must_agree_on_its_value():
    measurements = {
        "range": RANGE | {"corrections": "sunlit"},
        "doppler": DOPPLER | {"corrections": {"type": "sunlit", "level": 0.03}},
    }
    assert odsim.run(scenario(measurements))
    with pytest.raises(InputError, match=r"sunlit\.level is given two values, 0\.001 and 0\.03 km"):
        odsim.run(scenario(measurements, {"estimate.parameters": {"sunlit.level": "1 m"}}))


def test_a_station_s_position_about_an_integrated_centre():
    arc, _ = propagated(scenario_from(ASTEROID, {"estimate.parameters": {"rock.x": "free"}}).select()[0])
    station = arc.station("dss25").about_center
    times = np.array([0.0, 3600.0])
    from_geocentre = station(times) - arc.relative_path("earth")(times)
    assert np.linalg.norm(from_geocentre, axis=1) == pytest.approx(6372, abs=1)
    (by_x,) = station.partials.values()
    assert by_x(times[:1])[0] == pytest.approx([-1, 0, 0], abs=1e-9)


class Latitude(odsim.CustomMeasurement):
    """In a unit that files are not read into, and careless with its arguments."""

    kind = "latitude"
    unit = "deg"

    def value(self, arc, times, position, velocity):
        position /= np.linalg.norm(position, axis=1, keepdims=True)
        times *= 0
        return np.degrees(np.arcsin(position[:, 2]))


class Pull(odsim.CustomForce):
    kind = "pull"

    columns: int = 3

    def acceleration(self, arc, times, position, velocity):
        position /= np.linalg.norm(position, axis=1, keepdims=True) ** 3
        return -2e-9 * position[:, : self.columns]


def test_a_model_may_change_its_arguments_and_have_any_unit(monkeypatch, tmp_path):
    monkeypatch.setitem(MEASUREMENTS.classes, "latitude", Latitude)
    monkeypatch.setitem(FORCES.classes, "pull", Pull)
    values = {"measurements.camera.type": "latitude", "forces.pull": {"type": "pull"}}
    study = scenario_from(ASTEROID, values | {"estimate.parameters": {"a.z": "free"}})
    assert_column_is_the_change_of_the_data(study, "a.z", "1e-4 km")
    files = odsim.simulate(study).save(tmp_path)
    assert (
        np.abs(odsim.residuals(study, tracking=files)["default"].table("residuals")["residual"]).max() < 1e-9
    )
    with pytest.raises(InputError, match=r"Pull\.acceleration must give three components"):
        odsim.run(study.set({"forces.pull.columns": 1}))


def test_an_estimable_key_has_the_unit_of_its_field():
    class InMetres(Jet):
        estimable = {"size": "m/s2"}

    with pytest.raises(InputError, match="estimable in m/s2, but the field is in km/s2"):
        odsim.register(InMetres)
