"""Open-loop files of the DSN's Radio Science Receiver (820-013, interface 0159-Science)."""

import calendar
import datetime
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odsim.environment.time import Epoch, tai_minus_utc
from odsim.errors import InputError
from odsim.formats.descriptions import describe_recording
from odsim.formats.format import Clue, Format
from odsim.notes import note
from odsim.numerics.arrays import Array
from odsim.signals.open_loop import Record, Recording, Tuning, timing_tolerance

_LAYOUT = struct.Struct(">12x Q 23x B x B x B 2x c c B B 14x B B H H H H H d 88x d d d 56x H H")
_LABEL_BYTES = 20
_BANDS = {b"S": "S", b"X": "X", b"K": "Ka"}


class _Header(NamedTuple):
    length: int  # bytes after the label
    station: int
    subchannel: int
    spacecraft: int
    uplink: bytes
    downlink: bytes
    ways: int
    uplink_station: int  # defined for three-way tracking only
    bits: int
    hardware_errors: int
    rate: int  # kHz
    ddc_lo: int  # MHz
    rf_to_if_lo: int  # MHz
    year: int
    day_of_year: int
    second: float  # UTC
    f1: float  # the NCO's frequency is f1 + f2 t + f3 t², with t counted from the whole second
    f2: float
    f3: float
    data_type: int
    data_bytes: int

    @property
    def sample_count(self) -> int:
        return 4 * self.data_bytes // self.bits

    @property
    def fault(self) -> str:
        """Why a well-formed record cannot be used, if it cannot."""
        if self.hardware_errors:
            return "the receiver flagged hardware errors"
        return "the tuning is marked as not calculable" if math.isnan(self.f1 + self.f2 + self.f3) else ""

    @property
    def link(self) -> tuple[str, str]:
        """The uplink station and band that the receiver's predictions assumed."""
        station = {2: self.station, 3: self.uplink_station}.get(self.ways)
        return ("", "") if station is None else (_station_name(station), _BANDS.get(self.uplink, ""))


def is_rsr(first_bytes: bytes) -> bool:
    """Whether a file that starts with these bytes, 12 or more, is an RSR file."""
    return first_bytes[:6] == b"NJPL2I" and first_bytes[8:12] == b"C997"


def read_rsr(path: Path) -> Recording:
    """Check every record's header now; the samples are read as `records` is iterated.

    A record with hardware errors or without a tuning is left out, and becomes a gap.
    """
    path = Path(path)
    first = None
    count = 0
    left_out = 0
    fault = ""
    changed = False
    for header, start, _ in _scan(path, with_data=False):
        if header.fault:
            left_out = left_out + 1
            fault = fault or header.fault
            continue
        first = first or (header, start)
        last = start + (header.sample_count - 1) / (1e3 * header.rate)
        count += header.sample_count
        if header.link != first[0].link and not changed:
            changed = True
            note(f"{path.name}: the uplink changes at {start}, and only the first one is reported.")
    if first is None:
        raise InputError(f"no record can be used: {fault}", path)
    if left_out:
        note(f"{path.name}: records left out: {left_out}; in the first, {fault}.")

    def records() -> Iterator[Record]:
        for header, start, data in _scan(path, with_data=True):
            if not header.fault:
                yield Record(start, 1e3 * header.rate, _samples(data, header.bits), _tuning(header))

    header, start = first
    return Recording(
        records,
        rate=1e3 * header.rate,
        first=start,
        last=last,
        sample_count=count,
        station=_station_name(header.station),
        uplink_station=header.link[0],
        uplink=header.link[1],
        downlink=_BANDS.get(header.downlink, ""),
        spacecraft=header.spacecraft or None,
    )


def _scan(path: Path, with_data: bool) -> Iterator[tuple[_Header, Epoch, bytes]]:
    """Each record's checked header, its start and, if wanted, its packed samples."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a regular file", path)
        size = path.stat().st_size
        with path.open("rb") as file:
            if not is_rsr(file.read(12)):
                cause = "this is not an RSR file: it does not start with an NJPL label of type C997"
                raise InputError(cause if size else "the file is empty", path)
            file.seek(0)
            number = 0
            previous = None
            while (position := file.tell()) < size:
                number += 1
                try:
                    header = _header(file.read(_LAYOUT.size), size - position)
                    start = _start(header)
                    if previous:
                        _check_sequence(*previous, header, start)
                except InputError as error:
                    raise InputError(f"record {number}, at byte {position}: {error.cause}", path) from None
                yield header, start, file.read(header.data_bytes if with_data else 0)
                file.seek(position + _LAYOUT.size + header.data_bytes)
                previous = header, start
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", path) from None


def _header(raw: bytes, bytes_left: int) -> _Header:
    if len(raw) < _LAYOUT.size:
        raise InputError("the file is cut short within the header")
    if not is_rsr(raw):
        raise InputError("the NJPL label is missing, so the file is corrupt")
    header = _Header(*_LAYOUT.unpack(raw))
    if struct.unpack_from(">4H4x2H", raw, _LABEL_BYTES) != (1, 232, 2, 4, 104, 220) or header.data_type != 10:
        raise InputError("the header's blocks do not have the types and lengths of 0159-Science")
    if _LABEL_BYTES + header.length != _LAYOUT.size + header.data_bytes:
        raise InputError(
            f"its length, {header.length} bytes, disagrees with its {header.data_bytes} of samples"
        )
    if not header.data_bytes or header.data_bytes % 4:
        raise InputError(f"{header.data_bytes} bytes of samples are not one or more 32-bit words")
    if _LABEL_BYTES + header.length > bytes_left:
        raise InputError("the file is cut short within the samples")
    if header.bits not in (1, 2, 4, 8, 16):
        raise InputError(f"samples have 1, 2, 4, 8 or 16 bits, not {header.bits}")
    if not header.rate:
        raise InputError("the sample rate is zero")
    if any(abs(coefficient) > 1e9 for coefficient in (header.f1, header.f2, header.f3)):
        raise InputError("the NCO's frequency polynomial is out of range")
    return header


def _start(header: _Header) -> Epoch:
    year = header.year
    day_of_year = header.day_of_year
    second = header.second
    if 1972 <= year <= 3000 and 1 <= day_of_year <= 365 + calendar.isleap(year):
        day = (datetime.date(year, 1, 1) - datetime.date(2000, 1, 1)).days + day_of_year - 1
        # The interface allows second 86400 on any day.
        if 0 <= second <= 86400 or 0 <= second < 86400 + tai_minus_utc(day + 1) - tai_minus_utc(day):
            return Epoch.from_day(day, int(second), second % 1, "UTC")
    raise InputError(f"year {year}, day {day_of_year}, second {second:g} is not a date")


def _check_sequence(before: _Header, earlier: Epoch, header: _Header, start: Epoch) -> None:
    for field in ("station", "subchannel", "spacecraft", "downlink", "rate"):
        if getattr(header, field) != getattr(before, field):
            raise InputError(f"its {field} differs from that of the record before")
    rate = 1e3 * header.rate
    if start - earlier < before.sample_count / rate - timing_tolerance(rate):
        raise InputError(f"it starts at {start}, before the record before it ends")


def _tuning(header: _Header) -> Tuning:
    """Sky frequency = RF-to-IF LO + DDC LO − NCO + the frequency in the samples."""
    base = 1e6 * (header.rf_to_if_lo + header.ddc_lo)
    return Tuning(base, (-header.f1, -header.f2, -header.f3)).after(header.second % 1)


def _samples(data: bytes, bits: int) -> Array:
    """Each word is 16 bits of Q and then 16 of I, with the earliest sample in the lowest bits of each."""
    halves = np.frombuffer(data, ">u2").astype(np.int32).reshape(-1, 1, 2)[..., ::-1]
    codes = (halves >> np.arange(0, 16, bits)[:, None]) & (2**bits - 1)
    signed = codes - (codes >> (bits - 1) << bits)
    # The receiver truncates, so k stands for k + 1/2. Without this a false tone sits at zero frequency.
    return np.ascontiguousarray(2 * signed + 1, dtype=np.float32).view(np.complex64).ravel()


def _station_name(number: int) -> str:
    return f"dss{number}" if number else ""


FORMATS = [
    Format(
        kind="rsr",
        title="a DSN RSR recording",
        clue=Clue.BYTES,
        recognizes=lambda sample: is_rsr(sample.head),
        read=read_rsr,
        describe=describe_recording,
    )
]
