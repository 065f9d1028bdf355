"""Altimetry and SAR, against SPICE's two-body orbit and a body that spins steadily."""

import numpy as np
import pytest
import spiceypy as spice
from measurements.scenes import Scene, column, residuals_of, simulated
from numpy.linalg import norm
from support import scenario_from

import odsim

GM = 5000.0
RADIUS = 2000.0
STATE = [2500.0, 0.0, 0.0, 0.0, 1.2, 0.9]  # at periapsis
LANDMARK = [1500.0, 900.0, 1000.0]
EPOCH = "2000-01-01T12:00:00"  # J2000, where TDB and TT drift apart fastest
MOONLET = f"""
format: 1
bodies:
  moonlet:
    gm: {GM} km3/s2
    radius: {RADIUS} km
    rotation: {{pole_ra: 250 deg, pole_dec: 70 deg, prime_meridian: 20 deg, rate: 0.002 deg/s}}
landmarks:
  spot: {{body: moonlet, position: [{", ".join(f"{x} km" for x in LANDMARK)}]}}
arcs:
  a:
    epoch: {EPOCH} TDB
    start: -1 h
    stop: 9 h
    center: moonlet
    state: {{position: [2500 km, 0 km, 0 km], velocity: [0 km/s, 1.2 km/s, 0.9 km/s]}}
forces:
  field: {{type: gravity, body: moonlet, degree: 0}}
estimate:
  state: {{position: 1 km, velocity: 1 m/s}}
"""
ALTIMETER = {"type": "altimetry", "body": "moonlet", "sigma": "1 m", "bias": "7 m"}
RADAR = {"type": "sar", "sigma_range": "2 m", "sigma_doppler": "3 mm/s"}


def scenario(measurements):
    return scenario_from(MOONLET, {"measurements": measurements})


def spacecraft(time):
    return spice.prop2b(GM, STATE, time)


def landmark(time):
    """Its state, from the IAU's three Euler angles and their rates."""
    angles = np.radians([20 + 0.002 * time, 90 - 70, 90 + 250, 0.002, 0, 0])
    return spice.invstm(spice.eul2xf(angles, 3, 1, 3)) @ [*LANDMARK, 0, 0, 0]


def observables(time):
    line = spacecraft(time) - landmark(time)
    return {
        "altimetry": norm(spacecraft(time)[:3]) - RADIUS + 7e-3,
        "sar_range": norm(line[:3]),
        "sar_doppler": spice.dvnorm(line),
    }


@pytest.mark.parametrize("scale", ["TDB", "UTC"])
def test_values_and_sigmas_of_data_from_a_file(scale, tmp_path):
    """Over these hours, a UTC clock slips 10 µs against TDB, in which the spacecraft moves centimetres."""
    dates = Scene(EPOCH, follow=0).oracle()
    rows = []
    for time in (-600.0, 400.0, 14000.0, 30000.0):
        date = dates.date(time, "TDB") if scale == "TDB" else dates.date(time - dates.geocentric_lag(time))
        for observable, value in observables(time).items():
            is_sar = observable != "altimetry"
            row = {"time": date, "observable": observable, "value": value}
            row["unit"] = "km/s" if observable == "sar_doppler" else "km"
            row["measurement"] = "radar" if is_sar else "altimeter"
            row["target"] = "spot" if is_sar else ""
            rows.append(row)
    measurements = {
        "altimeter": ALTIMETER | {"times": ["0 s"]},
        "radar": RADAR | {"looks": {"spot": ["0 s"]}},
    }
    table = residuals_of(scenario(measurements), rows, tmp_path)

    for observable, sigma, bound in (
        ("altimetry", 1e-3, 1e-9),
        ("sar_range", 2e-3, 1e-9),
        ("sar_doppler", 3e-6, 1e-12),
    ):
        own = table[table["observable"] == observable]
        print(scale, observable, np.abs(own["residual"]).max())
        assert list(own["sigma"]) == pytest.approx([sigma] * 4, rel=1e-12, abs=0)
        assert np.abs(own["residual"]).max() < bound


@pytest.mark.parametrize(("time", "is_below"), [(600, False), (6000, True)])
def test_only_a_look_from_below_the_horizon_is_noted(time, is_below):
    spot = landmark(time)[:3]
    assert (spot @ (spacecraft(time)[:3] - spot) < 0) == is_below
    notes = odsim.run(scenario({"m": RADAR | {"looks": {"spot": [f"{time} s"]}}})).notes
    assert any("below its horizon" in text for text in notes) == is_below


def test_a_later_window_starts_where_the_earlier_one_ends():
    period = spice.oscltx(STATE, 0.0, GM)[-1]
    window = {"around": "closest_approach", "start": "-3000 s", "stop": "15000 s", "step": "1000 s"}
    offsets = np.arange(-3000, 15001, 1000)
    expected = []
    for time in np.concatenate([orbit * period + offsets for orbit in range(3)]):
        if time > max(expected, default=-np.inf) and time < 9 * 3600:
            expected.append(time)
    assert period < 15000
    assert column(simulated(scenario({"m": ALTIMETER | {"times": window}})), "time") == pytest.approx(
        expected, rel=0, abs=1e-3
    )
