"""The states and covariances of an exported OEM, read as plain text, against conics and a dense solve."""

import re
from datetime import datetime

import numpy as np
import pytest
import spiceypy
from numpy.testing import assert_allclose
from outputs import probe

import odsim

BURN_TIME = 19500.0  # after the last altitude, so that the estimate is the same as without the burn
BURN = np.array([0, 0, 0, 0.01, -0.02, 0.03])


def state_at(parameters, time):
    if time <= BURN_TIME:
        return probe.state_at(parameters, "second", time)
    after = probe.state_at(parameters, "second", BURN_TIME) + BURN
    return spiceypy.prop2b(parameters[probe.NAMES.index("mars.gm")], after, time - BURN_TIME)


def seconds(date):
    return (datetime.fromisoformat(date) - datetime(2027, 2, 21)).total_seconds()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Those of the second arc, whose epoch is not the origin of the result's times."""
    values = {
        "forces.burn": {
            "type": "maneuver",
            "time": f"{BURN_TIME} s",
            "delta_v": [f"{v} km/s" for v in BURN[3:]],
        },
        "outputs.export": ["oem", "spk"],
    }
    paths = odsim.run(probe.scenario(values), jobs=1).export(tmp_path_factory.mktemp("export"))
    return {path.suffix: path for path in paths if "second" in path.name}


def test_the_states_of_an_oem(files):
    text = files[".oem"].read_text()
    lines = [line.split() for line in text.splitlines() if line.startswith("2027-")]

    assert set(re.findall(r"TIME_SYSTEM\s*=\s*(\w+)", text)) == {"TDB"}
    assert len(lines) > 100
    for date, *state in lines:
        if seconds(date) != BURN_TIME:
            # A date is read to 1 µs here, in which the probe moves by 4 mm.
            assert_allclose(np.array(state, float), state_at(probe.NOMINAL, seconds(date)), rtol=0, atol=4e-6)


def test_the_covariances_of_an_oem_on_both_sides_of_a_burn(files):
    pattern = r"^EPOCH\s*=\s*(\S+)\s+(?:COV_REF_FRAME\s*=\s*ICRF\s+)?((?:[-+.\deE]+\s+){21})"
    blocks = re.findall(pattern, files[".oem"].read_text(), re.MULTILINE)

    assert_allclose([seconds(date) for date, _ in blocks], np.linspace(0, 6 * 3600, 25))
    for date, numbers in blocks:
        lower = np.zeros((6, 6))
        lower[np.tril_indices(6)] = numbers.split()
        errors = probe.errors_of(lambda parameters, date=date: state_at(parameters, seconds(date)))
        probe.assert_covariance(lower + np.tril(lower, -1).T, errors)


def test_the_states_of_an_spk(files):
    epoch = spiceypy.tparse("2027-02-21T00:00:00")[0]
    times = np.arange(100.0, 6 * 3600, 1000)
    spiceypy.furnsh(str(files[".bsp"]))
    try:
        states = [spiceypy.spkgeo(-999, epoch + time, "J2000", 499)[0] for time in times]
    finally:
        spiceypy.unload(str(files[".bsp"]))

    # SPICE holds a time in one float, which is good to 0.1 µs.
    assert_allclose(states, [state_at(probe.NOMINAL, time) for time in times], rtol=0, atol=1e-6)
