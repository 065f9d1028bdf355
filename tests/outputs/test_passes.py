"""The tables of passes and of removed points, against the schedules that make them."""

import numpy as np
from numpy.testing import assert_allclose
from outputs import beacon, probe

import odsim


def test_a_gap_of_two_hours_starts_a_new_pass():
    table = odsim.run(probe.scenario(), jobs=1)["default"].table("passes")
    minutes = {"radar/1": (10, 60, 6), "radar/2": (220, 300, 9), "laser/1": (25, 265, 4)}

    assert len(table) == 6
    for arc, epoch in probe.EPOCHS.items():
        for label, (first, last, count) in minutes.items():
            row = probe.row_of(table, **{"pass": f"{arc}/{label}"})
            assert row["time"].to_value("s") == epoch + 60 * first
            assert row["stop"].to_value("s") == epoch + 60 * last
            assert (row["count"], row["unit"]) == (count, "km")
            assert_allclose(row["sigma"], probe.SIGMAS[row["measurement"]])


def test_a_doppler_pass_runs_from_the_start_of_its_first_count_to_the_end_of_its_last():
    row = odsim.run(beacon.scenario(), jobs=1)["default"].table("passes")[0]

    assert_allclose(row["time"].to_value("s"), beacon.TIMES[0] - 30, rtol=0, atol=1e-3)
    assert_allclose(row["stop"].to_value("s"), beacon.TIMES[-1] + 30, rtol=0, atol=1e-3)
    assert_allclose(row["sigma"], np.sqrt(beacon.covariance(beacon.TIMES)[0, 0]), rtol=1e-4)


def test_removed_points_are_summed_over_the_arcs():
    dates = ["2027-02-20T01:00 TDB", "2027-02-20T12:00 TDB", "2027-02-20T13:00 TDB", "2027-02-21T01:00 TDB"]
    case = odsim.run(probe.scenario({"measurements.laser.times": dates}), jobs=1)["default"]

    # The radar skips 70 to 210 min in each arc, and two of the laser's dates lie between the arcs.
    assert case.removed() == {"radar": {"skipped": 30}, "laser": {"outside every arc": 2}}
    assert list(probe.rows_of(case.table("removed"), measurement="radar")["count"]) == [15, 15]
    assert case.observations == 2 * 15 + 2
