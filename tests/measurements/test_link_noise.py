"""How each kind of noise source enters a link."""

import numpy as np
import pytest
from measurements.setups import DOPPLER, LISTENER, ONE_WAY, C, Tracked, scenario

import odsim
from odsim.errors import InputError
from odsim.signals import PowerLaw

THREE_WAY = {"stations": None, "transmitter": "dss25", "receiver": "near"}
NOISY = {"sigma": None, "noise": "*"}
WHITE = {"spectrum": {"0": 1e-26}}


def source(kind, preset, **keys):
    return {"type": kind, "preset": f"di_ruscio_2019/{preset}"} | keys


TABLE_1 = {
    "dish": source("antenna", "antenna_35m", stations="dss25"),
    "small_dish": source("antenna", "antenna_12m", stations="near"),
    "winter": source("troposphere", "troposphere_winter", stations="dss25", months=[5, 6, 7, 8, 9, 10]),
    "summer": source("troposphere", "troposphere_summer", stations="dss25", months=[11, 12, 1, 2, 3, 4]),
    "dry": source("troposphere", "troposphere_winter", stations="near", factor=0.05),
    "maser": source("clock", "hydrogen_maser"),
    "receiver": source("receiver", "receiver_35m", stations="dss25"),
    "small_receiver": source("receiver", "receiver_12m", stations="near"),
    "transponder": source("transponder", "transponder"),
    "high_gain": source("spacecraft_antenna", "high_gain_antenna"),
}
TDMC = {"type": "tdmc", "listeners": {"dss25": "near"}, "fallback": False}


def noise_of(keys, sources, values=None, folder=None):
    noise = Tracked(keys | NOISY, LISTENER | {"noise": sources} | (values or {}), folder).series.noise
    return noise


@pytest.mark.parametrize(
    ("keys", "date", "expected", "last_digit"),
    [
        ({}, "2025-07-01", 5.25e-14, 1e-16),
        ({}, "2027-04-20", 1.10e-13, 1e-15),
        (TDMC, "2025-07-01", 2.2e-14, 1e-15),
    ],
    ids=["winter", "summer", "tdmc"],
)
def test_the_reference_allan_deviations(keys, date, expected, last_digit):
    values = {"arcs.a.epoch": f"{date}T02:00:00 UTC"}
    budget = noise_of(DOPPLER | keys, TABLE_1, values).allan_variance(60.0)
    found = np.sqrt(sum(budget.values())) * 2 / C
    print(expected, found)
    assert found == pytest.approx(expected, rel=0, abs=last_digit / 2)


@pytest.mark.parametrize(
    ("kind", "weights"),
    [
        ("antenna", [1, 1]),
        ("troposphere", [1, 1]),
        ("clock", [1, -1]),
        ("receiver", [1]),
        ("transponder", [1]),
        ("spacecraft_antenna", [1]),
    ],
)
def test_two_way_transfer_functions(kind, weights):
    noise, legs = noise_of(DOPPLER, {"n": {"type": kind} | WHITE}), Tracked(DOPPLER).legs()
    frequency, trip = np.linspace(1e-4, 3e-3, 7), np.mean(legs[0].observer.time - legs[1].observer.time)
    transfer = np.abs(sum(w * np.exp(2j * np.pi * frequency * trip * k) for k, w in enumerate(weights))) ** 2
    assert noise.spectrum(frequency)["n"] / (C / 2) ** 2 / 1e-26 == pytest.approx(transfer, abs=1e-4)


def test_the_spacecraft_s_antenna_moves_the_same_way_for_one_way_and_two_way():
    sources = {"n": {"type": "spacecraft_antenna"} | WHITE}
    assert noise_of(ONE_WAY, sources).variance() / noise_of(DOPPLER, sources).variance() == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "other", "correlation"),
    [
        ("troposphere", {"downlink": "Ka"}, 1),
        ("troposphere", THREE_WAY, 0.5),
        ("clock", THREE_WAY, 0.5),
        ("receiver", {"downlink": "Ka"}, 0),
        ("transponder", THREE_WAY, 1),
        ("transponder", {"uplink": "Ka", "downlink": "Ka"}, 0),
        ("spacecraft_antenna", {"uplink": "Ka", "downlink": "Ka"}, 1),
    ],
)
def test_simultaneous_links_share_what_they_physically_share(kind, other, correlation):
    keys = DOPPLER | NOISY | {"count_time": "4 s", "times": {"start": "-1 h", "stop": "1 h", "step": "4 s"}}
    both = scenario(
        {"one": keys, "two": keys | other},
        LISTENER | {"noise.n": {"type": kind, "lowest": "1e-3 Hz"} | WHITE},
    )
    drawn = (
        odsim.simulate(both).table()["value"]
        - odsim.simulate(both.set({"truth.noise": False})).table()["value"]
    )
    assert np.corrcoef(np.reshape(drawn, (2, -1)))[0, 1] == pytest.approx(correlation, abs=4 / np.sqrt(1801))


def test_elevation_and_advanced_calibration():
    air = {"type": "troposphere"} | WHITE
    plain = noise_of(ONE_WAY, {"n": air}).variance()
    slanted = noise_of(ONE_WAY, {"n": air | {"elevation_exponent": 0.5}}).variance()
    advanced = noise_of(ONE_WAY | {"troposphere_calibration": "advanced"}, {"n": air}).variance()
    (down,) = Tracked(ONE_WAY).legs()
    assert plain / slanted == pytest.approx(np.sin(down.elevation(down.receiver)))
    assert plain / advanced == pytest.approx(9)


def test_a_level_by_its_allan_deviation():
    level = {"type": "clock", "allan_deviation": {"value": 3e-15, "tau": "1000 s", "exponent": "-2/3"}}
    assert np.sqrt(noise_of(ONE_WAY, {"n": level}).allan_variance(1000.0)["n"]) / C / 3e-15 == pytest.approx(
        1
    )


def test_plasma_noise_follows_the_impact_parameter_and_the_frequency():
    keys, values = ONE_WAY | {"min_elevation": "-90 deg"}, {"arcs.a.epoch": "2028-03-01T20:00:00 UTC"}
    tracked = Tracked(keys, values)
    (leg,) = tracked.legs()
    impact = np.linalg.norm(
        np.cross(tracked.sun(leg.observer.time) - leg.observer.state[:, :3], leg.along), axis=1
    )
    level = PowerLaw(((1e-26, 0),)).autocovariance(np.zeros(1), 60.0) * (C * (8.4e9 / 32.0336e9) ** 2) ** 2
    found = noise_of(keys | {"downlink": "Ka"}, {"n": {"type": "plasma"} | WHITE}, values).variance()
    assert found / level == pytest.approx((impact / 1.495978707e8) ** -3, rel=1e-4)


def test_a_water_vapour_series_is_the_simulated_noise_and_sets_the_weights(tmp_path):
    time = np.arange(-20000.0, 20000, 10)
    water = 5 + 0.002 * np.random.default_rng(5).standard_normal(len(time)).cumsum()
    rows = [f"{t},{w:.9f}" for t, w in zip(time, water, strict=True)]
    (tmp_path / "pwv.csv").write_text("\n".join(["time [s],pwv [mm]", *rows]))
    (tmp_path / "short.csv").write_text("\n".join(["time [s],pwv [mm]", *rows[:2000]]))
    keys = ONE_WAY | NOISY | {"times": {"start": "-3 h", "stop": "3 h", "step": "60 s"}}
    wet = scenario({"m": keys}, {"noise.n": {"type": "troposphere", "water_vapor": "pwv.csv"}}, tmp_path)
    table = odsim.simulate(wet).table()
    drawn = np.array(table["value"] - odsim.simulate(wet.set({"truth.noise": False})).table()["value"])
    first, last = (np.interp(np.array(table["time"]) + shift, time, water) for shift in (-30, 30))
    assert drawn == pytest.approx((last - first) * 1e-6 / 0.16 / 60, rel=0, abs=1e-13)
    print("water vapour sigma / scatter", np.mean(table["sigma"]) / drawn.std())
    assert np.mean(table["sigma"]) / drawn.std() == pytest.approx(1, abs=0.15)
    with pytest.raises(InputError, match=r"short\.csv.*must cover"):
        odsim.simulate(wet.set({"noise.n.water_vapor": "short.csv"}))
