"""Plasma-free, TDMC and open-loop Doppler, from files and formulas that odsim had no part in."""

import numpy as np
import pytest
from measurements.radio_oracle import C, Link
from measurements.scenes import NORTH, SOUTH, VENUS, column, residuals_of, simulated

ORACLE = VENUS.oracle()
X_UP = 7160e6
KA_UP = 34400e6
DOPPLER = {"stations": "dss14", "count_time": "60 s", "sigma": "1 mm/s"}


def vacuum_rate(tag, count):
    """Two-way, in km/s."""
    terms, _ = ORACLE.doppler(Link(NORTH, NORTH), tag, count)
    return terms["geometry"] + terms["shapiro"] + terms["clock"]


def hertz_row(tag, bands, sky_frequency, rate):
    row = {"time": ORACLE.date(tag), "observable": "doppler", "transmitter": "dss14", "receiver": "dss14"}
    row |= {"uplink": bands[0], "downlink": bands[1], "reference_frequency": sky_frequency}
    return row | {"value": 2 * sky_frequency * rate / C, "unit": "Hz"}


def test_plasma_is_separated_with_the_given_frequencies_and_cassini_s_ratio(tmp_path):
    uplink_plasma = 4e-4  # km/s, at the X-band uplink's frequency
    downlink_plasma = -7e-4
    frequencies = {
        ("X", "X"): (X_UP, X_UP * 880 / 749),
        ("X", "Ka"): (X_UP, X_UP * 3344 / 749),
        ("Ka", "Ka"): (KA_UP, KA_UP * 14 / 15),
    }
    model = np.array([[1, (X_UP / up) ** 2, (X_UP / down) ** 2] for up, down in frequencies.values()])
    with VENUS.loaded():
        rates = model @ [vacuum_rate(0, 60), uplink_plasma, downlink_plasma]
    links = zip(frequencies.items(), rates, strict=True)
    rows = [hertz_row(0, bands, down, rate) for (bands, (_, down)), rate in links]

    keys = DOPPLER | {"type": "plasma_free_doppler", "ka_turnaround_ratio": 14 / 15}
    keys |= {"frequency": f"{X_UP} Hz", "ka_frequency": f"{KA_UP} Hz"}
    table = residuals_of(VENUS.scenario({"m": keys}), rows, tmp_path)

    hertz = 2 * frequencies["X", "X"][1] / C  # in one km/s
    round_off = 0.15e-6 / 60  # the oracle's
    assert column(table, "residual") / hertz == pytest.approx([0], abs=round_off)
    assert column(table, "uplink_plasma") / hertz == pytest.approx([uplink_plasma], rel=1e-6)
    assert column(table, "downlink_plasma") / hertz == pytest.approx([downlink_plasma], rel=1e-6)
    weights = np.linalg.inv(model)[0]
    assert column(table, "sigma") / hertz == pytest.approx([1e-6 * np.linalg.norm(weights)], rel=1e-9, abs=0)


@pytest.mark.parametrize("sample_time", [1, 10])
def test_tdmc_looks_back_by_the_nearest_whole_number_of_samples(sample_time):
    with VENUS.loaded():
        down, up = ORACLE.legs(Link(NORTH, SOUTH), 0)
    samples = (down.ground.time - up.ground.time) / sample_time
    assert samples % 1 > 0.5  # so that to round is not to cut off

    keys = DOPPLER | {"type": "tdmc", "listeners": {"dss14": "dss43"}, "sample_time": f"{sample_time} s"}
    table = simulated(VENUS.scenario({"m": keys | {"times": ["0 s"]}}))
    earlier = -sample_time * round(samples)
    recorded = sorted(zip(table["link"], column(table, "time"), strict=True))
    assert recorded == [
        ("dss14 to dss14 X/X", earlier),
        ("dss14 to dss43 X/X", earlier),
        ("dss14 to dss43 X/X", 0),
    ]


OPEN_LOOP = DOPPLER | {"type": "open_loop", "frequency": f"{X_UP} Hz"}


def test_open_loop_values_are_means_of_parabola_weighted_windows(tmp_path):
    """The windows are long, so that the Doppler's curvature shows how they are weighted."""
    window = 400
    step = 100
    tags = [-100, 0, 100]
    # Weighing a rate by a parabola is averaging plain counts of the length u × window, with the weight 3u².
    nodes, weights = np.polynomial.legendre.leggauss(3)
    shares = (nodes + 1) / 2
    with VENUS.loaded():
        counts = np.array([[vacuum_rate(tag, share * window) for share in shares] for tag in tags])
    rates = counts @ (3 * shares**2 * weights / 2)
    sky = X_UP * 880 / 749
    rows = [hertz_row(tag, "XX", sky, rate) for tag, rate in zip(tags, rates, strict=True)]

    keys = OPEN_LOOP | {"window": f"{window} s", "step": f"{step} s", "count_time": "300 s"}
    table = residuals_of(VENUS.scenario({"m": keys}), rows, tmp_path)
    # The curvature's whole share is about 10 mm/s. The rest is of fourth order, or round-off.
    assert column(table, "residual") * C / (2 * sky) == pytest.approx([0], abs=2e-9)


def test_open_loop_thermal_noise_adds_to_the_sigma_in_quadrature(tmp_path):
    keys = OPEN_LOOP | {"window": "2 s", "step": "2 s", "count_time": "2 s"}
    keys |= {"carrier_to_noise": "30 dB-Hz", "sigma": "5 mHz"}
    table = residuals_of(VENUS.scenario({"m": keys}), [hertz_row(0, "XX", X_UP * 880 / 749, 0.0)], tmp_path)
    cramer_rao = np.sqrt(6 / (1000 * 2)) / (2 * np.pi * 2)
    assert column(table, "sigma") == pytest.approx([np.hypot(5e-3, cramer_rao)], rel=1e-9)
