"""Which points a schedule keeps, and the count of those that it removes."""

import numpy as np
import pytest
from measurements.setups import DOPPLER, Tracked, scenario
from support import scenario_from

import odsim

DAYS = {"arcs.a.start": "0 h", "arcs.a.stop": "72 h"}
GRID = {"start": "1 h", "stop": "71 h", "step": "10 min"}
ALL = DOPPLER | {"times": GRID, "min_elevation": "-90 deg", "occulted_by": []}
LOW = {
    "arcs.a.elements": {
        "a": "4000 km",
        "e": 0.05,
        "i": "90 deg",
        "raan": "155 deg",
        "argp": "0 deg",
        "true_anomaly": "0 deg",
    }
}

EXAMPLE = """
format: 1
bodies:
  ganymede:
    gm: 9887.83 km3/s2
    radius: 2631.2 km
    rotation: {pole_ra: 268.2 deg, pole_dec: 64.57 deg, prime_meridian: 44.064 deg, rate: 50.3176081 deg/day}
    gravity: {radius: 2634 km, normalized: false, coefficients: {c_2_0: -1.28e-4, c_2_2: 3.8e-5}}
arcs:
  g1:
    epoch: 2031-07-20T03:00:00 TDB
    start: -40 min
    stop: 40 min
    center: ganymede
    state: {position: [3000 km, 0 km, 500 km], velocity: [-0.5 km/s, 5 km/s, 3 km/s]}
forces:
  field: {type: gravity, body: ganymede, degree: 2}
landmarks:
  l1: {body: ganymede, position: [2500 km, 600 km, 560 km]}
stations:
  mine: {position: [-2355022 m, -4646953 m, 3669041 m]}
measurements:
  altimeter:
    {type: altimetry, body: ganymede, times: {start: -30 min, stop: -10 min, count: 600}, sigma: 20 m}
  radar: {type: sar, looks: {l1: [-60 s, -40 s]}, sigma_range: 50 m, sigma_doppler: 10 mm/s}
  two_way:
    type: doppler
    transmitter: mine
    receiver: mine
    count_time: 60 s
    times: {start: 20 min, stop: 60 min, step: 60 s}
    min_elevation: 15 deg
    sigma: 0.02 mm/s
estimate:
  state: {position: 100 m, velocity: 10 mm/s, at: start}
  landmarks: {radial: 1 km, horizontal: 50 km}
  parameters: {ganymede.gm: 1 km3/s2, ganymede.c_2_*: 1e-4}
"""


def kept(keys, values=DAYS, total=421):
    """The times by receiver. The removed points must make up the total."""
    plan = Tracked(keys, values).observe()
    assert sum(map(len, plan.series)) + plan.removed.total() == total
    return {series.link.receiver: series.time for series in plan.series}, +plan.removed


def test_the_example_of_the_interface_has_645_observations():
    assert odsim.run(scenario_from(EXAMPLE))["default"].to_json()["observations"] == 645


def test_the_mask_holds_at_both_ends():
    everything = Tracked(ALL, DAYS)
    down, up = (np.degrees(leg.elevation(leg.observer)) >= 15 for leg in everything.legs())
    assert (down & ~up).any() and (up & ~down).any()
    times, removed = kept(ALL | {"min_elevation": "15 deg"})
    assert times["dss25"].tolist() == everything.series.time[down & up].tolist()
    assert list(removed) == ["below the elevation mask"]


def test_elevation_against_astropy():
    from astropy import units
    from astropy.coordinates import AltAz, EarthLocation, SkyCoord
    from astropy.time import Time
    from astropy.utils import iers

    tracked = Tracked(ALL | {"times": ["0 s"]}, {"arcs.a.epoch": "2020-10-10T04:00:00 UTC"})
    leg = tracked.legs()[0]
    place = EarthLocation(*leg.observer.participant.site.position, unit=units.km)
    star = SkyCoord(*-leg.along[0], representation_type="cartesian")
    star = SkyCoord(star.spherical.lon, star.spherical.lat)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        seen = star.transform_to(AltAz(obstime=Time("2020-10-10T04:00:00"), location=place))
    assert leg.elevation(leg.observer)[0] == pytest.approx(seen.alt.rad, abs=1e-7)


def test_the_first_station_that_sees_it_is_used():
    keys = ALL | {"min_elevation": "10 deg"}
    alone = {name: kept(keys | {"stations": name})[0][name] for name in ("dss34", "dss25")}
    both, _ = kept(keys | {"stations": ["dss34", "dss25"]})
    assert len(np.intersect1d(*alone.values()))
    assert both["dss34"].tolist() == alone["dss34"].tolist()
    assert both["dss25"].tolist() == np.setdiff1d(alone["dss25"], alone["dss34"]).tolist()


def test_a_daily_pass_at_a_time_of_day():
    times, removed = kept(ALL | {"times": GRID | {"daily": {"start": "23:00", "duration": "2 h"}}})
    assert times["dss25"].tolist() == [
        3600 * (15 + 24 * day) + 600 * k for day in range(3) for k in range(12)
    ]
    assert list(removed) == ["outside the daily pass"]


def test_a_daily_pass_is_centred_on_the_transit():
    everything = Tracked(ALL, DAYS)
    times = kept(ALL | {"times": GRID | {"daily": {"duration": "4 h"}}})[0]["dss25"]
    second = times[(times > 12 * 3600) & (times < 36 * 3600)]
    day = np.abs(everything.series.time - 86400) < 43200
    down = everything.legs()[0]
    transit = everything.series.time[day][down.elevation(down.receiver)[day].argmax()]
    assert len(second) == 24 and abs(second.mean() - transit) <= 600


def test_windows_about_closest_approach_are_as_the_earth_sees_it():
    window = {"around": "closest_approach", "start": "-10 min", "stop": "10 min", "step": "10 min"}
    tracked = Tracked(ALL | {"times": window}, DAYS | {"arcs.a.start": "1 h", "estimate.state.at": "start"})
    period = 2 * np.pi * np.sqrt(20000**3 / tracked.arc.body("mars").gm)
    assert tracked.legs()[0].target.time[1::3] == pytest.approx(period * np.arange(1, 4), abs=0.03)
    assert len(tracked.series) == 9


def test_occultation():
    everything = Tracked(ALL, DAYS | LOW)
    hidden = False
    for leg in everything.legs():
        place = everything.trajectory.position(leg.target.time)
        behind, miss = (
            (place * leg.outward(leg.observer) * leg.along).sum(axis=1),
            np.linalg.norm(np.cross(place, leg.along), axis=1),
        )
        hidden |= (behind > 0) & (miss < everything.arc.body("mars").radius)
    times, removed = kept(ALL | {"occulted_by": None}, DAYS | LOW)
    assert times["dss25"].tolist() == everything.series.time[~hidden].tolist()
    assert removed == {"occulted by mars": hidden.sum()} and hidden.sum() > 50


def test_the_least_sun_angle():
    values = DAYS | {"arcs.a.epoch": "2028-03-10T00:00:00 UTC"}
    everything = Tracked(ALL, values)
    leg = everything.legs()[0]
    sun = everything.sun(leg.observer.time) - leg.observer.state[:, :3]
    wide = np.degrees(np.arccos((sun * -leg.along).sum(axis=1) / np.linalg.norm(sun, axis=1))) > 2.3
    times, removed = kept(ALL | {"min_sun_angle": "2.3 deg"}, values)
    assert times["dss25"].tolist() == everything.series.time[wide].tolist()
    assert list(removed) == ["too near the Sun"]


def test_skip():
    times, removed = kept(ALL | {"times": GRID | {"skip": [{"start": "2 h", "stop": "3 h"}]}})
    assert removed == {"skipped": 7} and not np.isin([7200, 10800], times["dss25"]).any()


def test_a_bounce_outside_the_arc_is_dropped_and_counted():
    keys = ALL | {"times": {"start": "-5 h", "stop": "6 h", "step": "10 s"}}
    _, removed = kept(keys, {}, 3961)
    assert list(removed) == ["bounce outside the arc"]
    tracked = Tracked(keys)
    assert 0 < tracked.legs(-30)[0].target.time[0] - tracked.arc.start < 11
    assert 0 < tracked.arc.stop - tracked.legs(30)[0].target.time[-1] < 11
    assert np.isfinite(tracked.predict().value).all()


DATED = {"start": "2027-02-20T04:00:00 TDB", "stop": "2027-02-23T12:00:00 TDB", "step": "10 min"}
SPLIT = DAYS | {"arcs.a.split": "24 h", "arcs.a.epoch": "2027-02-20T08:00:00 TDB"}


@pytest.mark.parametrize(
    "keys",
    [
        DOPPLER | {"stations": ["dss25", "dss55"], "min_elevation": "20 deg"},
        DOPPLER | {"type": "plasma_free_doppler"},
        {"type": "altimetry", "body": "mars", "sigma": "1 m"},
    ],
    ids=lambda keys: keys["type"],
)
def test_dated_times_over_several_arcs_add_up(keys):
    """Some of the times fall just where one arc ends and the next begins."""
    both = scenario({"m": keys | {"times": DATED}}, SPLIT | LOW)
    result = odsim.run(both)["default"]
    assert result.removed()["m"]["outside every arc"] >= 47
    assert result.to_json()["observations"] + sum(result.removed()["m"].values()) == 481
    fitted = odsim.fit(both, tracking=odsim.simulate(both))["default"]
    assert fitted.to_json()["observations"] == result.to_json()["observations"]
