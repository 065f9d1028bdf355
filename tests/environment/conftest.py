import pytest
import spiceypy
from support import scenario_from

from odsim.environment.arc import Arc
from odsim.environment.time import Epoch

_TEXT = """
format: 1
arcs:
  a: {epoch: 2020-01-01 TDB, start: 0 s, stop: 1 s, center: sun, state: {spk: 399}}
"""


@pytest.fixture
def surroundings():
    """Makes an arc from `date` to `span` seconds later, with no spacecraft in it."""

    def make(date, span=86400.0, values=None, folder=None):
        world = scenario_from(_TEXT, values, folder).select()[0].world
        return Arc(
            name="a", epoch=Epoch.parse(date).to("TDB"), start=0.0, stop=span, center="sun", world=world
        )

    return make


@pytest.fixture
def spice():
    """spiceypy, cleared afterwards."""
    yield spiceypy
    spiceypy.kclear()
