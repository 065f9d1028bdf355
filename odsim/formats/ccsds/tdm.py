"""Reading a Tracking Data Message (CCSDS 503.0-B) into the conventions of `Series`."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from odsim.errors import InputError
from odsim.formats.ccsds.message import read_message
from odsim.formats.ccsds.syntax import message_kind
from odsim.formats.ccsds.tdm_segment import METADATA, OBSERVED, Records, TdmSegment
from odsim.formats.descriptions import describe_tracking
from odsim.formats.fields import band_name, band_of, is_dsn_station, station_name
from odsim.formats.files import reading
from odsim.formats.format import Clue, Format
from odsim.formats.radio import LONGEST_COUNT, in_time_order
from odsim.measurements.radio.bands import turnaround_ratio
from odsim.measurements.ramps import Ramps
from odsim.measurements.series import Link, Series
from odsim.measurements.tracking import Tracking
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.units import SPEED_OF_LIGHT

_TO_MID_COUNT = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}


def read_tdm(path: Path) -> Tracking:
    """Doppler, range, delta-DOR and ramps. Segments of one measurement and link make one series."""
    with reading(path):
        message = read_message(path, "tdm")
        segments = [TdmSegment(*part, message.is_xml) for part in message.segments(METADATA)]
        stations = _stations(segments)
        skipped: Counter[str] = Counter()
        ramps = _uplink_ramps([segment for segment in segments if _has_uplink(segment, stations)])
        parts: dict[tuple[str, str, str, Link], list[Series]] = {}
        spacecraft = ""
        for segment in segments:
            for key in [key for key in segment.records if key in OBSERVED]:
                if reason := _obstacle(segment, key, stations, spacecraft):
                    segment.skip(key, reason, skipped)
                    continue
                part = _series(segment, key, ramps)
                _check_turnaround(segment, part)
                spacecraft = segment.participant(segment.path[-2])
                parts.setdefault((part.measurement, part.observable, part.unit, part.link), []).append(part)
            for key in list(segment.records):
                segment.skip(key, "", skipped)
        series = [in_time_order(_joined(group), skipped) for group in parts.values()]
        return Tracking(series, ramps, dict(+skipped), "" if spacecraft == "UNKNOWN" else spacecraft)


def _stations(segments: list[TdmSegment]) -> set[str]:
    """The participants that are on the ground. A TDM does not say, so their names and roles must."""
    paths = [[segment.participant(index) for index in segment.path] for segment in segments]
    stations = {name for path in paths for name in path if is_dsn_station(name)}
    stations |= {name for path in paths if len(path) == 3 for name in path[::2]}
    # Of two, the station is the one that observes; with no observations, the segment is an uplink.
    for observes in (True, False):
        for segment, path in zip(segments, paths, strict=True):
            is_open = len(path) == 2 and not stations & set(path)
            if is_open and any(key in OBSERVED for key in segment.records) == observes:
                stations.add(path[1] if observes else path[0])
    return stations


def _has_uplink(segment: TdmSegment, stations: set[str]) -> bool:
    path = segment.path
    return bool(path) and not segment.is_differenced and segment.participant(path[0]) in stations


def _obstacle(segment: TdmSegment, key: str, stations: set[str], spacecraft: str) -> str:
    """Why these records cannot become a series; empty if they can."""
    metadata = segment.metadata
    path = segment.path
    if segment.is_differenced != (key == "DOR"):
        return "differenced between two paths" if segment.is_differenced else "without MODE = SINGLE_DIFF"
    if len(path) > 3 or segment.participant(path[-2]) in stations:
        return "on a path that is not one-, two- or three-way to a station"
    if key == "DOR" and (len(path) != 2 or segment.signal_path("PATH_2")[:-1] != path[:1]):
        return "that is not one-way to both stations"
    if key.startswith("RECEIVE_FREQ_") and int(key[-1]) != path[-1]:
        return "at a participant that is not the last of the path"
    if metadata.choice("TIMETAG_REF", ("TRANSMIT", "RECEIVE"), "RECEIVE") == "TRANSMIT":
        return "tagged at transmission"
    if any(band_name(metadata.text(name, "")) is None for name in ("TRANSMIT_BAND", "RECEIVE_BAND")):
        return "in a band other than S, X and Ka"
    if spacecraft and segment.participant(path[-2]).upper() != spacecraft.upper():
        return f"of a spacecraft other than {spacecraft}"
    return ""


def _check_turnaround(segment: TdmSegment, series: Series) -> None:
    """The ratio is a setting of the measurement, so the user must hear of one that is not the standard."""
    metadata = segment.metadata
    link = series.link
    if series.unit != "Hz" or not link.uplink or not link.downlink or "TURNAROUND_NUMERATOR" not in metadata:
        return
    above = metadata.number("TURNAROUND_NUMERATOR")
    below = metadata.number("TURNAROUND_DENOMINATOR")
    if not math.isclose(above, below * turnaround_ratio(link.uplink, link.downlink)):
        note(
            f"A TDM gives {link} the ratio {above:g}/{below:g}; set the measurement's turnaround_ratio to it."
        )


def _band(segment: TdmSegment, key: str, frequency: float, line: int) -> str:
    """The band of a sky frequency, which must be the one that `key` declares."""
    declared = band_name(segment.metadata.text(key, ""))
    band = band_of(frequency)
    if band is None or (declared and band != declared):
        where = f"the {declared} band that {key} declares" if declared else "the S, X or Ka band"
        raise InputError(f"the sky frequency {frequency:.12g} Hz is not in {where}", line=line)
    return band


def _uplink_ramps(segments: list[TdmSegment]) -> dict[tuple[str, str], Ramps]:
    tables: dict[tuple[str, str], list[Ramps]] = {}
    for segment in segments:
        index = segment.path[0]
        is_modelled = band_name(segment.metadata.text("TRANSMIT_BAND", "")) is not None
        if is_modelled and f"TRANSMIT_FREQ_{index}" in segment.records:
            frequencies = segment.records.pop(f"TRANSMIT_FREQ_{index}")
            values = frequencies.values("Hz") + segment.correction("TRANSMIT", "Hz")
            lines = [entry.line for entry in frequencies.entries]
            bands = [_band(segment, "TRANSMIT_BAND", *pair) for pair in zip(values, lines, strict=True)]
            for band, line in zip(bands, lines, strict=True):
                if band != bands[0]:
                    raise InputError("the uplink changes band here; that needs a new segment", line=line)
            ramps = _ramps(
                segment, frequencies.time, values, segment.records.pop(f"TRANSMIT_FREQ_RATE_{index}", None)
            )
            tables.setdefault((station_name(segment.participant(index)), bands[0]), []).append(ramps)
    return {key: Ramps.merged(group, group[0].epoch) for key, group in tables.items()}


def _ramps(segment: TdmSegment, times: Array, values: Array, rate_records: Records | None) -> Ramps:
    """A frequency or a rate holds until the next of its kind, and the last until the segment ends."""
    frequencies = dict(zip(times.tolist(), values.tolist(), strict=True))
    rates = (
        dict(zip(rate_records.time.tolist(), rate_records.values("Hz/s"), strict=True))
        if rate_records
        else {}
    )
    rows = []
    before = 0.0
    frequency = math.nan
    rate = 0.0
    for time in sorted(frequencies.keys() | rates.keys()):
        frequency = frequencies.get(time, frequency + rate * (time - before))
        before = time
        rate = rates.get(time, rate)
        if not math.isnan(frequency):
            rows.append((time, frequency, rate))
    if len(rows) > 1 and rows[-1][0] == segment.end:
        rows.pop()  # a last record only closes the ramp before it
    start, start_frequency, slope = np.array(rows).T.copy()
    return Ramps(segment.epoch, start, np.append(start[1:], segment.end), start_frequency, slope)


def _link(segment: TdmSegment, ramps: dict[tuple[str, str], Ramps]) -> Link:
    names = [station_name(segment.participant(index)) for index in segment.path]
    uplink, downlink = (
        band_name(segment.metadata.text(f"{way}_BAND", "")) or "" for way in ("TRANSMIT", "RECEIVE")
    )
    if len(names) == 2:
        second = segment.participant(segment.signal_path("PATH_2")[-1]) if segment.is_differenced else ""
        return Link("", names[1], "", downlink or uplink, station_name(second))
    ramped = [band for station, band in ramps if station == names[0]]
    return Link(names[0], names[2], uplink or (ramped[0] if len(ramped) == 1 else ""), downlink)


def _series(segment: TdmSegment, key: str, ramps: dict[tuple[str, str], Ramps]) -> Series:
    metadata = segment.metadata
    path = segment.path
    records = segment.records.pop(key)
    link = _link(segment, ramps)
    time = records.time
    # A transponder's delay joins the stations': what matters to first order is the sum along the path.
    columns: dict[str, Array | float] = {
        "uplink_delay": segment.delay("TRANSMIT", path[0]) + segment.delay("RECEIVE", path[1])
        if path[2:]
        else 0.0,
        "downlink_delay": segment.delay("TRANSMIT", path[-2]) + segment.delay("RECEIVE", path[-1]),
    }
    if key == "DOR":
        observable = "delta_dor"
        unit = "s"
        first, second = (
            segment.delay("RECEIVE", segment.signal_path(name)[-1]) for name in ("PATH_1", "PATH_2")
        )
        value = records.values("s") - (second - first)
    elif key == "RANGE":
        observable = "range"
        unit, value, columns["modulus"] = _range(segment, records)
    else:
        observable = "doppler"
        count = metadata.number("INTEGRATION_INTERVAL", "s")
        if not 0 < count < LONGEST_COUNT:
            raise metadata.error("INTEGRATION_INTERVAL", f"the count time cannot be {count:g} s")
        columns["count_time"] = count
        time = time + count * _TO_MID_COUNT[metadata.choice("INTEGRATION_REF", _TO_MID_COUNT)]
        if key == "DOPPLER_INTEGRATED":
            unit = "km/s"
            value = (records.values(unit) + segment.correction("DOPPLER", unit)) * _halving(
                segment, key, "HALF"
            )
        else:
            unit = "Hz"
            value, columns["reference_frequency"], band = _received_frequency(segment, records)
            link = replace(link, downlink=band)
    sigma = np.full(len(time), segment.extras.number("SIGMA")) if "SIGMA" in segment.extras else None
    if sigma is not None and sigma[0] <= 0:
        raise segment.extras.error("SIGMA", "sigma must be positive")
    filled = {name: np.full(len(time), column) for name, column in columns.items()}
    measurement = segment.extras.text("MEASUREMENT", "")
    return Series(observable, unit, link, segment.epoch, time, value, sigma, filled, measurement)


def _halving(segment: TdmSegment, what: str, usual: str) -> float:
    """The factor to half the round trip. The standard leaves that choice to the two parties."""
    if len(segment.path) == 2:
        return 1.0
    if "ROUND_TRIP" not in segment.extras:
        taken, other = ("half the", "full") if usual == "HALF" else ("the full", "half")
        note(
            f"{what} in a TDM is taken as {taken} round-trip value. If it is not, add "
            f"'COMMENT odsim: round_trip = {other}' to the segment's metadata."
        )
    return 0.5 if segment.extras.choice("ROUND_TRIP", ("HALF", "FULL"), usual) == "FULL" else 1.0


def _range(segment: TdmSegment, records: Records) -> tuple[str, Array, float]:
    metadata = segment.metadata
    unit = metadata.choice("RANGE_UNITS", ("km", "s", "RU"), "km")
    value = records.values(unit)
    modulus = metadata.number("RANGE_MODULUS", unit, 0.0)
    if modulus < 0:
        raise metadata.error("RANGE_MODULUS", "RANGE_MODULUS is negative")
    if unit == "RU" and modulus > 2**53:
        # The standard's own example writes 2^26 as 2.0e+26.
        power = round(math.log10(modulus / 2))
        if not math.isclose(modulus, 2 * 10.0**power) or value.max() >= 2**power:
            raise metadata.error("RANGE_MODULUS", "RANGE_MODULUS is impossibly large; write 0 for none")
        note(f"The RANGE_MODULUS of 2.0e+{power} RU in a TDM is read as 2^{power}.")
        modulus = 2.0**power
    if correction := segment.correction("RANGE", unit):
        # Only a value that the correction pushes across the edge is wrapped, so none loses digits.
        value = value + correction
        value = np.where((value < 0) | (value >= modulus), value % modulus, value) if modulus else value
    if unit == "RU":
        return unit, value, modulus
    scale = _halving(segment, f"RANGE in {unit}", "HALF" if unit == "km" else "FULL")
    scale *= SPEED_OF_LIGHT if unit == "s" else 1.0
    return "km", value * scale, modulus * scale


def _received_frequency(segment: TdmSegment, records: Records) -> tuple[Array, Array | float, str]:
    """The reference minus the received frequency, that reference, and the band."""
    offset = segment.metadata.number("FREQ_OFFSET", "Hz", 0.0)
    excess = records.values("Hz") + segment.correction("RECEIVE", "Hz")
    extremes = (int(np.argmin(excess)), int(np.argmax(excess)))
    _, band = (_band(segment, "RECEIVE_BAND", offset + excess[i], records.entries[i].line) for i in extremes)
    reference: Array | float = offset if band_of(offset) == band else float(round(offset + excess[0]))
    beacon = f"TRANSMIT_FREQ_{segment.path[0]}"
    if len(segment.path) == 2 and beacon in segment.records:
        # As in an ODF, the reference of one-way data is the frequency that the spacecraft should send.
        sent = segment.records.pop(beacon)
        values = sent.values("Hz") + segment.correction("TRANSMIT", "Hz")
        for value, entry in zip(values, sent.entries, strict=True):
            if band_of(value) != band:
                raise InputError(f"{beacon} is not in the {band} band, where it is received", line=entry.line)
        order = np.argsort(sent.time, kind="stable")
        reference = values[order[np.maximum(np.searchsorted(sent.time[order], records.time, "right") - 1, 0)]]
    elif len(segment.path) == 2:
        note(f"One-way data in a TDM have no {beacon}, so their reference is not the spacecraft's frequency.")
    return (reference - offset) - excess, reference, band


def _joined(parts: list[Series]) -> Series:
    first = parts[0]
    sigmas = [part.sigma for part in parts if part.sigma is not None]
    return replace(
        first,
        time=np.concatenate([part.time + (part.epoch - first.epoch) for part in parts]),
        value=np.concatenate([part.value for part in parts]),
        sigma=np.concatenate(sigmas) if len(sigmas) == len(parts) else None,
        columns={name: np.concatenate([part.columns[name] for part in parts]) for name in first.columns},
    )


FORMATS = [
    Format(
        kind="tdm",
        title="a CCSDS TDM",
        clue=Clue.KEYWORDS,
        recognizes=lambda sample: message_kind(sample.text) == "tdm",
        read=read_tdm,
        describe=describe_tracking,
    )
]
