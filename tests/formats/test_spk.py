import numpy as np
import pytest
import spiceypy

from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.formats.kinds import describe
from odsim.formats.spk import write_spk
from odsim.numerics.chebyshev import ChebyshevTable

EPOCH = Epoch.parse("2034-07-20T03:00:00.123456789 TDB")


def orbit_with_a_burn(time):
    drift = 0.01 * np.maximum(time - 1000.3, 0)
    return np.column_stack([4000 * np.cos(time / 900), 4000 * np.sin(time / 900), drift])


def test_spice_reads_back_the_table_to_round_off(tmp_path):
    edges = np.concatenate([[-500.7, -500.7 + 1e-9, 0.1, 1000.3], np.linspace(1001.1, 9000, 150)])
    table = ChebyshevTable.sample(orbit_with_a_burn, edges, 16)
    path = tmp_path / ("é" * 100) / ("long" * 30) / "orbit.bsp"
    write_spk(path, table, EPOCH, -999, 606)
    write_spk(path, table, EPOCH, -999, 606)  # SPICE itself will not overwrite
    path = path.rename(tmp_path / "orbit.bsp")
    times = EPOCH.whole + np.append(np.linspace(-500, 9000, 700), [1000.42, 1000.43])
    spiceypy.furnsh(str(path))
    try:
        states = np.array([spiceypy.spkgeo(-999, time, "J2000", 606)[0] for time in times])
    finally:
        spiceypy.unload(str(path))
    expected = table.with_rates((times - EPOCH.whole) - EPOCH.fraction)
    np.testing.assert_allclose(states[:, :3], expected[:, :3], rtol=0, atol=2e-11)
    np.testing.assert_allclose(states[:, 3:], expected[:, 3:], rtol=0, atol=1e-13)
    assert states[-2:, 5] == pytest.approx([0, 0.01], abs=1e-9)
    assert describe(path)["objects"][0]["stop"] == "2034-07-20T05:30:00.123 TDB"


def test_a_body_cannot_be_its_own_centre(tmp_path):
    table = ChebyshevTable.sample(orbit_with_a_burn, np.array([0.0, 1.0]), 4)
    with pytest.raises(InputError, match="distinct"):
        write_spk(tmp_path / "orbit.bsp", table, EPOCH, 606, 606)
    assert not list(tmp_path.iterdir())
