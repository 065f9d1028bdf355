"""Every radio observable, whole and term by term, against an oracle that shares no code with odsim.

The oracle's values are written to a tracking file, so odsim's residuals are the disagreement.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
import spiceypy as spice
from measurements.radio_oracle import RANGE_UNITS, C, Link, Station
from measurements.scenes import NORTH, VENUS, Scene, column, residuals_of, simulated

MM = 1e-6  # km
TAGS = (-700, 20, 900)
COUNT = 300
MODULUS = 2**26
UPLINKS = {"S": 2115e6, "X": 7175e6, "Ka": 34316e6}
BANDS = {
    "two_way_s": ("S", "S"),
    "two_way_x": ("X", "X"),
    "two_way_ka": ("Ka", "Ka"),
    "three_way": ("X", "Ka"),
}
# Delays and ramps are far larger than real ones, so that a slip in any time shows above the round-off.
DELAYS = {"transponder_delay": 1e-3, "uplink_delay": 2e-3, "downlink_delay": 5e-3}
RAMP_RATE = 100  # Hz/s
RAMP_LENGTH = 1100  # s

QUATERNION = [0.5, 0.5, -0.5, 0.5]
ARM = np.array([1.0, 2.0, -3.0])  # m
SPACECRAFT = {
    "attitude": {
        "type": "inertial",
        "quaternion": QUATERNION,
        "turns": {"roll": {"start": "-2 h", "duration": "3 h", "axis": "y", "angle": "20 rad"}},
    },
    "antenna": {"position": [f"{x} m" for x in ARM]},
}
MEDIA = {"troposphere": True, "ionosphere": "30 TECU", "corona": True}


def antenna(time):
    """The offset that `SPACECRAFT` describes. The turn's rate is a half sine."""
    angle = 20 * (1 - np.cos(np.pi * (time + 7200) / 10800)) / 2
    return spice.q2m(QUATERNION) @ spice.axisar([0, 1, 0], angle) @ ARM / 1e3


def zigzag(frequency):
    """Ramps up and down, with no jump. Some counts hold a corner, and some do not."""
    starts = range(-12100, 2000, RAMP_LENGTH)
    corners = [(frequency, RAMP_RATE), (frequency + RAMP_RATE * RAMP_LENGTH, -RAMP_RATE)]
    return tuple((start, *corners[index % 2]) for index, start in enumerate(starts))


@dataclass(frozen=True)
class Pass:
    scene: Scene
    main: str
    other: str
    three_way: tuple  # the transmitter and the receiver
    deflectors: tuple
    attractors: tuple  # those whose potential slows the spacecraft's oscillator

    def station(self, name):
        own = {station.name: station for station in self.scene.stations}
        return own.get(name) or Station.from_kernel(name)

    def oracle(self):
        return self.scene.oracle(deflectors=self.deflectors, electrons=30e16, antenna=antenna)

    def link(self, name):
        ends = self.three_way if name == "three_way" else (self.main, self.main)
        uplink, downlink = BANDS[name]
        return Link(*map(self.station, ends), uplink, downlink, zigzag(UPLINKS[uplink]), **DELAYS)


def chosen_pass(name, request):
    if name == "venus":
        return Pass(VENUS, "dss14", "dss43", ("dss14", "dss43"), ("sun", "earth"), ("sun",))
    data = request.getfixturevalue("data")
    stations = data / "generic" / "earthstns_itrf93_050714.bsp"
    if name == "conjunction":
        # Cassini is 6° from the Sun, and 8 au away.
        kernels = (stations, data / "cassini_2002" / "c32easc2002_160_2002_186.bsp")
        scene = Scene("2002-06-14T01:00:00", -82, "sun", kernels)
        return Pass(scene, "dss25", "dss34", ("dss25", "dss34"), ("sun", "earth"), ("sun",))
    # Cassini's closest approach to Titan, as Madrid sees it. The uplinks leave at 6° to 13° of elevation.
    kernels = (stations, *sorted((data / "cassini_t89").glob("*.bsp")))
    scene = Scene("2013-02-17T03:16:00", -82, "titan", kernels)
    bodies = ("sun", "saturn", "titan")
    return Pass(scene, "dss55", "dss63", ("dss34", "dss55"), (*bodies, "earth"), bodies)


def ramp_rows(oracle, link):
    for start, frequency, rate in link.ramps:
        yield {
            "time": oracle.date(start),
            "observable": "ramp",
            "value": frequency,
            "unit": "Hz",
            "transmitter": link.transmitter.name,
            "uplink": link.uplink,
            "ramp_rate": rate,
            "ramp_stop": oracle.date(start + RAMP_LENGTH),
        }


class Comparison:
    """The oracle's observations of one pass, and odsim's residuals of them."""

    def __init__(self, name, tracked, folder):
        self.name = name
        self.tracked = tracked
        self.oracle = tracked.oracle()
        self.measurements = {}
        self.rows = []
        self.terms = {}
        with tracked.scene.loaded():
            self.links = {name: tracked.link(name) for name in BANDS}
            for link_name, link in self.links.items():
                self.add_round_trips(link_name, link)
            self.add_downlinks(tracked.station(tracked.main), tracked.station(tracked.other))
        uplinks = {(link.transmitter, link.uplink): link for link in self.links.values()}
        for link in uplinks.values():
            self.rows += ramp_rows(self.oracle, link)
        scenario = tracked.scene.scenario(self.measurements, {"spacecraft": SPACECRAFT})
        self.table = residuals_of(scenario, self.rows, folder)

    def add(self, name, keys, tag, value, unit, terms, **cells):
        """One observation of the measurement `name`."""
        self.measurements[name] = keys | MEDIA | {"shapiro": list(self.tracked.deflectors)}
        self.terms.setdefault(name, []).append(terms)
        link = {key: keys.get(key) for key in ("transmitter", "receiver", "uplink", "downlink")}
        row = {"time": self.oracle.date(tag), "measurement": name, "observable": keys["type"]}
        self.rows.append(row | link | cells | {"value": float(value), "unit": unit})

    def add_round_trips(self, name, link):
        keys = {
            "transmitter": link.transmitter.name,
            "receiver": link.receiver.name,
            "uplink": link.uplink,
            "downlink": link.downlink,
            "transponder_delay": f"{link.transponder_delay} s",
        }
        ranging = keys | {"type": "range", "sigma": "1 m"}
        doppler = keys | {"type": "doppler", "sigma": "1 mm/s", "count_time": f"{COUNT} s"}
        delays = {"uplink_delay": link.uplink_delay, "downlink_delay": link.downlink_delay}
        reference = round(link.ratio * Fraction(UPLINKS[link.uplink]))
        for tag in TAGS:
            terms, units = self.oracle.range(link, tag)
            self.add(f"{name}_km", ranging, tag, sum(terms.values()), "km", terms, **delays)
            self.add(f"{name}_ru", ranging, tag, units % MODULUS, "RU", terms, modulus=MODULUS, **delays)

            terms, received = self.oracle.doppler(link, tag, COUNT)
            in_hertz = delays | {"reference_frequency": reference}
            self.add(f"{name}_kms", doppler, tag, sum(terms.values()), "km/s", terms, **delays)
            self.add(f"{name}_hz", doppler, tag, reference - received, "Hz", terms, **in_hertz)

    def add_downlinks(self, main, other):
        frequency = 8.42e9
        keys = {"receiver": main.name, "downlink": "X", "frequency": f"{frequency} Hz"}
        doppler = keys | {"type": "doppler", "sigma": "1 mm/s", "count_time": f"{COUNT} s"}
        dor = keys | {"type": "delta_dor", "sigma": "1 ns", "second_receiver": other.name}
        for tag in TAGS:
            terms = self.oracle.one_way_doppler(main, frequency, tag, COUNT, self.tracked.attractors)
            rate = sum(terms.values())
            shift = 1000 + frequency * rate / C
            self.add("one_way_kms", doppler, tag, rate, "km/s", terms)
            self.add("one_way_hz", doppler, tag, shift, "Hz", terms, reference_frequency=frequency + 1000)

            terms = self.oracle.dor(main, other, frequency, tag)
            self.add("dor_s", dor, tag, sum(terms.values()), "s", terms, target=other.name)

    def scale(self, measurement):
        """The measurement's units in one km or km/s, at the nominal frequency."""
        name, unit = measurement.rsplit("_", 1)
        if unit in ("km", "kms"):
            return 1.0
        if name not in self.links:
            return 1 / C if unit == "s" else 8.42e9 / C
        link = self.links[name]
        per_cycle = RANGE_UNITS[link.uplink] if unit == "ru" else link.ratio
        return 2 * float(per_cycle) * UPLINKS[link.uplink] / C

    def ours(self, measurement, name):
        """A column of odsim's, in mm or mm/s."""
        values = column(self.table, name, measurement)
        assert len(values) == len(TAGS)
        return values / self.scale(measurement) / MM

    def theirs(self, measurement, name):
        values = np.array([terms[name] for terms in self.terms[measurement]])
        return values * (C if measurement == "dor_s" else 1) / MM


@pytest.fixture(scope="module", params=["venus", "conjunction", "flyby"])
def compared(request, tmp_path_factory):
    tracked = chosen_pass(request.param, request)
    return Comparison(request.param, tracked, tmp_path_factory.mktemp(request.param))


def round_off(compared):
    """In mm. The oracle subtracts positions whose last digit is 0.03 mm at 1 au, and 0.24 mm at 9 au."""
    return 0.15 if compared.name == "venus" else 2.0


@pytest.mark.parametrize("unit", ["km", "ru", "s", "kms", "hz"])
def test_whole_observables(compared, unit):
    names = [name for name in compared.measurements if name.endswith(f"_{unit}")]
    worst = max(np.abs(compared.ours(name, "residual")).max() for name in names)
    is_doppler = unit in ("kms", "hz")
    print(f"{compared.name}, {unit}: {worst:.1e} {'mm/s' if is_doppler else 'mm'}")
    assert worst < round_off(compared) / (COUNT if is_doppler else 1)


# As a share of the term's largest value. The troposphere differs because odsim rounds the standard
# atmosphere's lapse rate, and takes the season from the middle of the arc. The clock's limit is the round-off
# of ERFA's series, 4e-17 s, in a Doppler term of 0.4 mm/s.
TERM_BOUNDS = {
    "shapiro": 2e-9,
    "clock": 3e-7,
    "oscillator": 3e-10,
    "troposphere": 5e-5,
    "ionosphere": 4e-9,
    "corona": 2e-10,
    "antenna": 1e-11,
    "equipment": 1e-12,
}


@pytest.mark.parametrize("term", TERM_BOUNDS)
def test_each_correction(compared, term):
    errors = {}
    for name in (name for name, terms in compared.terms.items() if term in terms[0] and name != "dor_s"):
        expected = compared.theirs(name, term)
        errors[name] = np.abs(compared.ours(name, term) - expected).max() / np.abs(expected).max()
    # In Hz and RU a term is scaled by the frequency that was sent, which is not quite the nominal one.
    ramped = [errors.pop(name) for name in list(errors) if name.endswith(("_hz", "_ru"))]
    excursion = RAMP_RATE * RAMP_LENGTH / min(UPLINKS.values())
    print(f"{compared.name}, {term}: {max(errors.values()):.1e}")
    assert max(errors.values()) < TERM_BOUNDS[term]
    assert max(ramped) < TERM_BOUNDS[term] + excursion


@pytest.mark.parametrize("term", ["shapiro", "clock", "troposphere", "ionosphere", "corona", "antenna"])
def test_each_correction_of_dor(compared, term):
    """These are small differences between two legs, so the bound is in mm."""
    bound = 0.05 if term == "troposphere" else 1e-3
    assert np.abs(compared.ours("dor_s", term) - compared.theirs("dor_s", term)).max() < bound


def test_the_columns_add_up_to_the_computed_value(compared):
    parts = ["geometry", *TERM_BOUNDS, "reference", "ramps", "modulus", "bias"]
    terms = np.nan_to_num([np.ma.filled(compared.table[name], 0.0) for name in parts])
    error = np.abs(terms.sum(axis=0) - compared.table["computed"])
    assert (error < 1e-15 * np.abs(terms).sum(axis=0)).all()


def test_the_solid_tide_alone():
    """It has no column, so it is the change in range when the stations' tides are switched off."""
    rigid = replace(VENUS, stations=tuple(replace(station, tides=False) for station in VENUS.stations))
    oracle = VENUS.oracle()
    keys = {"type": "range", "transmitter": "dss14", "receiver": "dss43", "sigma": "1 m"}
    keys["times"] = [oracle.date(tag) for tag in TAGS]

    def theirs(scene):
        with scene.loaded():
            return np.array([sum(oracle.range(Link(*scene.stations), tag)[0].values()) for tag in TAGS])

    def ours(scene):
        return column(simulated(scene.scenario({"m": keys}, {"truth.noise": False})), "value")

    expected = (theirs(VENUS) - theirs(rigid)) / MM
    found = (ours(VENUS) - ours(rigid)) / MM
    print("solid tide, mm:", expected, "error:", np.abs(found - expected).max())
    assert np.abs(expected).max() > 10
    assert np.abs(found - expected).max() < 0.1


def test_range_far_from_the_arc_s_epoch():
    """In five hours TDB slips 6 µs against TT. The Earth turns by TT, and that slip is 2 mm at a station."""
    oracle = VENUS.oracle()
    with VENUS.loaded():
        terms = [oracle.range(Link(NORTH, NORTH), tag)[0] for tag in TAGS]
    expected = [each["geometry"] + each["shapiro"] + each["clock"] for each in terms]

    keys = {"type": "range", "stations": "dss14", "sigma": "1 m", "times": [oracle.date(tag) for tag in TAGS]}
    earlier = replace(VENUS, epoch="2020-07-20T16:40:00")
    found = column(simulated(earlier.scenario({"m": keys}, {"truth.noise": False})), "value")
    assert np.abs(found - expected).max() < 0.15 * MM
