"""When and how strongly each noise source acts, seen in simulated data.

Links share one draw of a source. So a one-way link, tagged at the right times, reads off the values that
another link must have met. The radio oracle gives those times.
"""

from dataclasses import replace

import numpy as np
import pytest
from measurements.radio_oracle import Link
from measurements.scenes import NORTH, SOUTH, VENUS, column, simulated
from scipy.optimize import brentq

TAGS = (-900, -300, 300, 900)
DOPPLER = {"type": "doppler", "count_time": "2 s", "noise": "*", "min_elevation": "-90 deg"}
WHITE = {"spectrum": {"0": 1e-24}, "lowest": "1e-3 Hz"}
# Venus is 4° from the Sun, and beyond it.
CONJUNCTION = replace(VENUS, epoch="2019-08-01T21:40:00")


def drawn_noise(scene, source, links):
    """The noise of each link, which is given by its stations and its tags."""
    oracle = scene.oracle()
    measurements = {
        name: DOPPLER | stations | {"times": [oracle.date(tag) for tag in tags]}
        for name, (stations, tags) in links.items()
    }
    scenario = scene.scenario(measurements, {"noise.n": source})
    noisy = simulated(scenario)
    quiet = simulated(scenario.set({"truth.noise": False}))
    return {name: column(noisy, "value", name) - column(quiet, "value", name) for name in links}


@pytest.mark.parametrize("scene", [CONJUNCTION, VENUS], ids=["beyond the Sun", "short of the Sun"])
def test_each_leg_meets_the_plasma_where_it_is_nearest_the_sun(scene):
    """Short of the Sun, that place is the spacecraft itself."""
    oracle = scene.oracle()

    def downlink_passes(tag):
        return oracle.passing(oracle.downlink(NORTH, tag), "sun")

    echoes = []
    strengths = []
    with scene.loaded():
        for tag in TAGS:
            _, up = oracle.legs(Link(NORTH, NORTH), tag)
            time, distance = oracle.passing(up, "sun")
            # The downlink that met the screen when this uplink did.
            echo = brentq(lambda t, time=time: downlink_passes(t)[0] - time, tag - 2000, tag + 1, xtol=1e-6)
            echoes.append(echo)
            strengths.append((distance / downlink_passes(echo)[1]) ** -1.5 * (880 / 749) ** 2)

    one_way = {"receiver": "dss14"}
    links = {"two_way": ({"stations": "dss14"}, TAGS), "down": (one_way, TAGS), "echo": (one_way, echoes)}
    noise = drawn_noise(scene, {"type": "plasma"} | WHITE, links)
    expected = (noise["down"] + strengths * noise["echo"]) / 2
    # The times are good to 0.1 ms, in a process that changes within a second.
    assert np.abs(noise["two_way"] - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize("kind", ["transponder", "spacecraft_antenna"])
def test_noise_on_board_rides_on_the_wavefront(kind):
    """Two stations see the same value when the same wavefront reaches them, some milliseconds apart."""
    oracle = VENUS.oracle()
    with VENUS.loaded():
        sent = [oracle.downlink(NORTH, tag).time for tag in TAGS]
        later = [oracle.leg_from_spacecraft(SOUTH, time, +1).ground.clock for time in sent]
    assert np.abs(np.subtract(later, TAGS)).max() > 3e-3

    links = {"north": ({"receiver": "dss14"}, TAGS), "south": ({"receiver": "dss43"}, later)}
    noise = drawn_noise(VENUS, {"type": kind} | WHITE, links)
    assert np.abs(noise["north"] - noise["south"]).max() < 1e-5 * np.abs(noise["north"]).max()


def test_a_source_s_factor_months_and_calibration():
    """Each link has one source, so its sigma shows what scales that source."""
    sources = {
        "plain": {"type": "antenna"},
        "tripled": {"type": "antenna", "factor": 3},
        "july": {"type": "antenna", "months": 7},
        "other_months": {"type": "antenna", "months": [6, 8]},
    }
    keys = DOPPLER | {"receiver": "dss14", "times": ["0 s"], "sigma": "1e-12 mm/s"}
    measurements = {name: keys | {"noise": name} for name in sources}
    measurements["calibrated"] = keys | {"noise": "plain", "troposphere_calibration": "advanced"}
    noise = {name: source | WHITE for name, source in sources.items()}
    table = simulated(VENUS.scenario(measurements, {"noise": noise}))
    shares = {
        name: (column(table, "sigma", name) / column(table, "sigma", "plain"))[0] for name in measurements
    }
    expected = {"plain": 1, "tripled": 3, "july": 1, "other_months": 0, "calibrated": 1}
    assert shares == pytest.approx(expected, abs=1e-9)
