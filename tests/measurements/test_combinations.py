"""Plasma-free, TDMC and open-loop measurements, from scenarios to fits."""

from dataclasses import replace

import numpy as np
import pytest
from measurements.setups import DOPPLER, LISTENER, ONE_WAY, RANGE, C, Tracked, scenario

import odsim
from odsim.errors import InputError
from odsim.formats.sigmf import write_sigmf
from odsim.measurements.tracking import Tracking
from odsim.signals.open_loop import Tuning, synthesize_records

# Mars is 4° from the Sun, and high over Goldstone.
CONJUNCTION = {"arcs.a.epoch": "2028-03-01T20:00:00 UTC"}
FREE = {"doppler": DOPPLER | {"type": "plasma_free_doppler"}, "range": RANGE | {"type": "plasma_free_range"}}
TDMC = DOPPLER | {"type": "tdmc", "listeners": {"dss25": "near"}}
SHORT = {"start": "0 s", "stop": "200 s", "step": "10 s"}
OPEN_LOOP = DOPPLER | {
    "type": "open_loop",
    "sigma": None,
    "carrier_to_noise": "30 dB-Hz",
    "count_time": "10 s",
}
OPEN_LOOP |= {"times": SHORT, "sample_rate": "64 Hz"}
PLASMA = {"noise.wind": {"type": "plasma", "spectrum": {"-2/3": 1e-27}}}


def residuals(keys, values):
    """Simulated data less the filter's model, with nothing fitted."""
    one = scenario({"m": keys}, values)
    return odsim.residuals(one, tracking=odsim.simulate(one))["default"].table("residuals")


def rms(values):
    return float(np.sqrt(np.mean(np.square(np.array(values)))))


@pytest.mark.parametrize(("kind", "round_off"), [("doppler", 2e-14), ("range", 3e-7)])
def test_the_corona_cancels_and_is_recovered(kind, round_off):
    table = residuals(
        FREE[kind], CONJUNCTION | {"truth": {"noise": False, "set": {"measurements.m.corona": True}}}
    )
    raw = Tracked(FREE[kind] | {"type": kind, "corona": True}, CONJUNCTION).predict().terms["corona"]
    one_way = {
        "type": "doppler",
        "count_time": "60 s",
        "sigma": "1 mm/s",
        "stations": None,
        "receiver": "dss25",
    }
    print(kind, "corona", rms(raw), "left", rms(table["residual"]))
    assert rms(table["residual"]) < round_off < 1e-5 * rms(raw)
    up, down = np.array(table["uplink_plasma"]), np.array(table["downlink_plasma"]) * (749 / 880) ** 2
    assert up + down == pytest.approx(raw, rel=0, abs=10 * round_off)
    if kind == "doppler":
        alone = Tracked(FREE[kind] | one_way | {"corona": True}, CONJUNCTION).predict().terms["corona"]
        assert down == pytest.approx(alone / 2, rel=0, abs=10 * round_off)
    else:
        assert down * (880 / 749) ** 2 == pytest.approx(up, rel=0.01)


@pytest.mark.parametrize("sigma", ["1e-12 mm/s", "1e-12 Hz"])
def test_plasma_noise_cancels(sigma):
    noisy = {"noise": "wind", "sigma": sigma}
    raw, free = (
        rms(residuals(keys | noisy, CONJUNCTION | PLASMA)["residual"]) for keys in (DOPPLER, FREE["doppler"])
    )
    print("plasma noise", raw, free)
    assert free < 5e-9 * raw


def test_fallbacks_are_reported():
    outages = {
        "X/X": [{"start": "-61 min", "stop": "-45 min"}, {"start": "45 min", "stop": "61 min"}],
        "X/Ka": [{"start": "25 min", "stop": "35 min"}, {"start": "55 min", "stop": "61 min"}],
        "Ka/Ka": [{"start": "5 min", "stop": "61 min"}],
    }
    keys = FREE["doppler"] | {"outages": outages}
    plan = Tracked(keys, CONJUNCTION).observe()
    assert [(s.observable, s.link.uplink, s.link.downlink, len(s)) for s in plan.series] == [
        ("plasma_free_doppler", "X", "X", 5),
        ("doppler", "Ka", "Ka", 2),
        ("downlink_free_doppler", "X", "X", 3),
        ("doppler", "X", "X", 1),
        ("doppler", "X", "Ka", 1),
    ]
    assert +plan.removed == {"a link is missing": 1}
    assert +Tracked(keys | {"fallback": False}, CONJUNCTION).observe().removed == {"a link is missing": 8}
    one = scenario({"m": keys}, CONJUNCTION)
    result = odsim.fit(one, tracking=odsim.simulate(one))
    assert result["default"].to_json()["observations"] == 12
    assert sum("falls back on" in text for text in result.notes) == 4


def test_points_within_five_solar_radii_are_removed_and_counted():
    values = {"arcs.a.epoch": "2028-03-20T20:00:00 UTC"}
    assert +Tracked(FREE["doppler"], values).observe().removed == {
        "too near the Sun to cancel the plasma": 13
    }
    assert len(Tracked(FREE["doppler"] | {"min_impact_parameter": "0 km"}, values).series) == 13


@pytest.mark.parametrize("preset", ["antenna_35m", "troposphere_winter"])
@pytest.mark.parametrize(("sample_time", "least"), [("1 s", 7), ("0.001 s", 2500)])
def test_tdmc_cancels_the_main_antenna_s_noise(preset, sample_time, least):
    times = {"start": "-1 h", "stop": "3 h", "step": "60 s"}
    source = {"type": "antenna", "preset": f"di_ruscio_2019/{preset}", "stations": "dss25"}
    values, noisy = LISTENER | {"noise.n": source}, {"noise": "n", "sigma": None, "times": times}
    two_way, table = (
        residuals(DOPPLER | noisy, values),
        residuals(TDMC | noisy | {"sample_time": sample_time}, values),
    )
    gain = rms(two_way["residual"]) / rms(table["residual"])
    print(preset, sample_time, "gain", gain, "sigma / scatter", rms(table["sigma"]) / rms(table["residual"]))
    assert gain > least
    assert rms(table["sigma"]) / rms(table["residual"]) == pytest.approx(1, abs=0.2)


def test_tdmc_keeps_the_spacecraft_s_signal():
    combined, plain = Tracked(TDMC, LISTENER), Tracked(DOPPLER)
    one, other = (
        sum(each.trajectory.to_reference(by.times, by.partials) for by in each.predict().by_state)
        for each in (combined, plain)
    )
    assert (np.abs(one - other).max(axis=0) < 1e-3 * np.abs(other).max(axis=0)).all()


@pytest.mark.parametrize("fallback", [True, False])
def test_tdmc_falls_back_where_the_listener_is_blind(fallback):
    keys = TDMC | {
        "listeners": {"dss25": "dss34"},
        "times": {"start": "0 h", "stop": "4 h", "step": "10 min"},
    }
    result = odsim.run(scenario({"m": keys | {"fallback": fallback}}))
    plan = Tracked(keys | {"fallback": fallback}).observe()
    formed = plan.series[0]
    assert formed.observable == "tdmc" and 0 < len(formed) < 25
    assert sum(map(len, plan.series[1:])) + plan.removed["TDMC cannot be formed"] == 25 - len(formed)
    assert len(plan.series) == 1 + fallback
    assert any("falls back on two-way" in text for text in result.notes) == fallback


@pytest.mark.parametrize(
    "keys",
    [
        FREE["doppler"] | {"noise": "*", "weights": "generalized"},
        FREE["doppler"] | {"sigma": "1 mHz"},
        FREE["range"],
        FREE["range"] | {"sigma": "5 RU"},
        TDMC | {"noise": "*", "weights": "generalized"},
        TDMC | {"sigma": "1 mHz", "times": {"step": "10 min"}},
        OPEN_LOOP,
        OPEN_LOOP | {"times": SHORT | {"step": "12 s"}, "window": "2.5 s"},
        OPEN_LOOP | {"carrier_to_noise": None, "sigma": "1 mHz"},
        OPEN_LOOP | {"stations": None, "receiver": "dss25"},
        ONE_WAY | {"sigma": "1 mHz"},
    ],
    ids=lambda keys: f"{keys['type']} {keys['sigma']}",
)
def test_run_simulate_save_and_fit(keys, tmp_path):
    offsets = {"truth.offsets": {"a.x": "1 km", "a.vy": "0.1 m/s"}}
    one = scenario({"m": keys}, LISTENER | PLASMA | offsets, tmp_path)
    planned, simulation = odsim.run(one)["default"], odsim.simulate(one)
    memory, files = (
        odsim.fit(one, tracking=data)["default"] for data in (simulation, simulation.save(tmp_path))
    )
    assert memory.converged and files.converged
    assert len({result.to_json()["observations"] for result in (planned, memory, files)}) == 1
    truth = Tracked(keys, LISTENER | PLASMA).trajectory.states(np.zeros(1))[0] + [1, 0, 0, 0, 1e-4, 0]
    names = [f"a.{axis}" for axis in ("x", "y", "z", "vx", "vy", "vz")]
    for name in names:
        assert abs(memory.value(name) - files.value(name)) < 1e-3 * memory.sigma(name)
        assert float(memory.sigma(name) / planned.sigma(name)) == pytest.approx(1, abs=0.01)
    error = np.array([memory.value(name).value for name in names]) - truth
    assert error @ np.linalg.solve(memory.covariance(names), error) < 22.5  # χ² with 6 degrees, at 99.9%


@pytest.mark.parametrize(
    ("keys", "others"),
    [
        (FREE["doppler"], [{"downlink": "Ka"}, {"uplink": "Ka", "downlink": "Ka"}]),
        (TDMC, [{"stations": None, "transmitter": "dss25", "receiver": "near"}]),
    ],
    ids=["plasma_free", "tdmc"],
)
def test_a_combination_is_formed_from_a_station_s_short_counts(keys, others):
    fine = DOPPLER | {"count_time": "1 s", "sigma": "1 mHz"}
    fine |= {"times": {"start": "0.5 s", "stop": "30 min", "step": "1 s"}}
    links = [Tracked(fine | other, LISTENER) for other in [{}, *others]]
    series = [replace(link.series, value=link.predict().value, ramps=None) for link in links]
    data = Tracking(series, {("dss25", link.series.link.uplink): link.series.ramps for link in links})
    tracked = Tracked(keys | {"times": None}, LISTENER)
    plan = tracked.observe([data])
    assert plan.series[0].parts and sum(map(len, plan.series)) == 30
    assert plan.shared == plan.claimed == 1800 * len(links)
    for each in plan.series:
        assert tracked.predict(each).value == pytest.approx(each.value, rel=0, abs=1e-6)


@pytest.mark.parametrize("count", [1, 10])
def test_the_open_loop_thermal_sigma_matches_the_scatter(count):
    times = {"start": "0 s", "stop": f"{1500 + 200 * count} s", "step": f"{count} s"}
    table = residuals(OPEN_LOOP | {"count_time": f"{count} s", "times": times, "sample_rate": "16 Hz"}, {})
    ratio = rms(table["residual"]) / rms(table["sigma"])
    print(count, "s: scatter / sigma", ratio, len(table))
    assert ratio == pytest.approx(1, abs=0.15)


def test_open_loop_samples_without_noise_give_the_model():
    table = residuals(OPEN_LOOP, {"truth.noise": False})
    print("open loop without noise, Hz", np.abs(table["residual"]).max())
    assert np.abs(table["residual"]).max() < 1e-6


def test_open_loop_from_a_sigmf_recording(tmp_path):
    """The carrier's phase is made from range, and the receiver is tuned by a straight line."""
    ranging = Tracked(RANGE | {"times": {"start": "0 s", "stop": "300 s", "step": "10 s"}})
    distance, sky = ranging.predict().value, 7175e6 * 880 / 749
    cycles = np.polynomial.Polynomial.fit(
        ranging.series.time, -2 * sky / C * (distance - distance[0]), 5
    ).convert()
    tuned = np.polynomial.Polynomial.fit(
        ranging.series.time, cycles.deriv()(ranging.series.time) - 3, 1
    ).convert()
    tuning, random = Tuning(sky, tuple(tuned.coef)), np.random.default_rng(6)
    records = synthesize_records(cycles - tuned.integ(), ranging.series.epoch, 300, 64, 1e3, tuning, random)
    write_sigmf(tmp_path / "pass", records)
    keys = OPEN_LOOP | {"times": None, "recording": "pass.sigmf-meta", "frequency": "7175 MHz"}
    one = scenario({"m": keys}, folder=tmp_path)
    table = odsim.residuals(one)["default"].table("residuals")
    assert len(table) == 29 and rms(table["residual"]) / rms(table["sigma"]) == pytest.approx(1, abs=0.45)
    assert odsim.fit(one)["default"].converged and odsim.run(one)["default"].to_json()["observations"] == 29


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (TDMC | {"listeners": {"dss25": "dss25"}}, "another station"),
        (OPEN_LOOP | {"step": "30 s"}, "whole number of steps"),
        (OPEN_LOOP | {"sample_rate": "100.5 Hz"}, "whole number of Hz"),
        (OPEN_LOOP | {"times": SHORT | {"step": "5 s"}}, "must not overlap"),
        (OPEN_LOOP | {"stations": None, "receiver": "dss25", "recording": "a.rsr"}, "'frequency' is needed"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        odsim.simulate(scenario({"m": keys}))
