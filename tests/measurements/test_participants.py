"""Legs that end at no station, bodies that are not spheres, and the list of corrections."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from measurements.setups import DOPPLER, RANGE, C, Tracked, scenario
from support import propagated

from odsim.environment.shapes import Shape, Sphere
from odsim.errors import InputError
from odsim.measurements.leg import Event
from odsim.measurements.light_time import LightTimeSolver
from odsim.measurements.signal_length import LegDelays, signal_length
from odsim.numerics.arrays import direction, norm

TIMES = np.linspace(-3000, 3000, 7)
SPOT = {"landmarks.spot": {"body": "mars", "position": ["100 km", "2000 km", "2700 km"]}}
NEWTONIAN = LightTimeSolver(lambda leg: np.zeros(len(leg.line)))


def round_trip(values=None):
    """From the spacecraft to a landmark and back."""
    arc, _ = propagated(scenario({"m": RANGE}, SPOT).select()[0], values)
    back = NEWTONIAN.solve(arc.surface_point("spot"), Event.at(arc.spacecraft(), TIMES))
    return arc, [back, NEWTONIAN.solve_before(arc.spacecraft(), back, 0.0)]


def test_a_leg_joins_a_landmark_and_the_spacecraft():
    _, legs = round_trip()
    for leg in legs:
        sender, receiver = (end.participant.ephemeris(end.time) for end in leg.ends)
        assert norm(receiver - sender) == pytest.approx(
            C * (leg.receiver.time - leg.sender.time), rel=0, abs=1e-6
        )
        assert leg.distance == pytest.approx(norm(receiver - sender), rel=0, abs=1e-7)


def test_that_leg_has_partials_by_the_landmark():
    def length(values=None):
        _, legs = round_trip(values)
        return signal_length([LegDelays([], leg, None) for leg in legs], 0.0)

    nominal = length()
    for name, step in (("spot.y", 1.0), ("mars.pole_dec", 1e-4)):
        (parameter,) = [each for each in nominal.by_parameter if each.name == name]
        above, below = (length({name: parameter.nominal + way * step}).value for way in (1, -1))
        numerical = (above - below) / (2 * step)
        assert np.abs(nominal.partial(parameter) - numerical).max() < 1e-6 * np.abs(numerical).max()


@dataclass(frozen=True)
class OffCentre(Shape):
    """A sphere whose centre is 500 km along the body's x axis."""

    sphere = Sphere(3000.0)
    inner_radius = 2500.0
    outer_radius = 3500.0

    def altitude(self, position):
        return self.sphere.altitude(position - [500, 0, 0])

    def up(self, position):
        return direction(position - [500, 0, 0])

    def blocks(self, start, along, length):
        return self.sphere.blocks(start - [500, 0, 0], along, length)


def test_altimetry_asks_the_body_s_shape(monkeypatch):
    tracked = Tracked({"type": "altimetry", "body": "mars", "times": {"step": "1 h"}, "sigma": "1 m"})
    world, times = tracked.case.world, tracked.series.time
    odd, usual = replace(world.body("mars"), shape=OffCentre()), world.body
    monkeypatch.setattr(world, "body", lambda name: odd if name == "mars" else usual(name))
    x_axis = tracked.arc.orientation("mars")(times).reshape(-1, 3, 3)[:, :, 0]
    from_centre = tracked.trajectory.position(times) - 500 * x_axis
    prediction = tracked.predict()
    assert prediction.value == pytest.approx(norm(from_centre) - 3000, rel=1e-12)

    (meridian,) = [each for each in prediction.by_parameter if each.name == "mars.prime_meridian"]
    y_axis = tracked.arc.orientation("mars")(times).reshape(-1, 3, 3)[:, :, 1]
    assert prediction.partial(meridian) == pytest.approx(
        -500 * (direction(from_centre) * y_axis).sum(axis=1), abs=1e-3
    )


def test_the_flags_are_short_for_the_list_of_corrections():
    flags = {"troposphere": True, "corona": True, "ionosphere": "20 TECU", "shapiro": ["sun", "mars"]}
    listed = [
        "troposphere",
        "corona",
        {"type": "ionosphere", "vertical_content": "20 TECU"},
        {"type": "shapiro", "bodies": ["sun", "mars"]},
    ]
    short, long = Tracked(DOPPLER | flags).predict(), Tracked(DOPPLER | {"corrections": listed}).predict()
    assert {"troposphere", "corona", "ionosphere", "shapiro"} <= set(short.terms)
    assert {key: term.tolist() for key, term in long.terms.items()} == {
        key: term.tolist() for key, term in short.terms.items()
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"corrections": ["corona"], "corona": True}, "'corona' is already given"),
        ({"corrections": ["corona", "corona"]}, "'corona' is already given"),
        ({"corrections": ["korona"]}, "did you mean 'corona'"),
    ],
)
def test_a_correction_is_given_once_and_by_its_name(keys, message):
    with pytest.raises(InputError, match=message):
        Tracked(DOPPLER | keys)
