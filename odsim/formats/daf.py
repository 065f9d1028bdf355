"""The list of segments in a binary SPICE kernel (NAIF, DAF Required Reading), without loading it."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.formats.files import reading
from odsim.formats.format import Clue, Description, Format
from odsim.units import YEAR

_RECORD = 1024  # bytes
_MOST_SUMMARIES = 25  # in one record, at five words each


@dataclass(frozen=True)
class Summary:
    """A segment's span (TDB seconds past J2000, or clock ticks in a CK), and its descriptive integers."""

    start: float
    stop: float
    integers: tuple[int, ...]


def read_summaries(path: Path) -> list[Summary]:
    """The segments of an SPK, CK or binary PCK file. Only the file's index is read, however large it is."""
    try:
        with reading(path), path.open("rb") as file:
            return _summaries(file, path.stat().st_size)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", path) from None


def _summaries(file: BinaryIO, size: int) -> list[Summary]:
    head = file.read(_RECORD)
    if len(head) < _RECORD:
        raise InputError("the kernel is cut short in record 1")
    order = "<" if head[8:12] == b"\2\0\0\0" else ">"
    floats, integers, record = struct.unpack_from(f"{order}2i60xi", head, 8)
    if floats != 2 or integers not in (5, 6):
        raise InputError("record 1: this is not the head of an SPK, CK or PCK file")
    summaries = []
    seen = set()
    while record:
        if record in seen or not 1 < record <= size // _RECORD or record != int(record):
            raise InputError(f"the kernel is cut short or corrupt: its index goes on at record {record:g}")
        seen.add(record)
        file.seek((int(record) - 1) * _RECORD)
        block = file.read(_RECORD)
        following, _, count = struct.unpack_from(f"{order}3d", block)
        if not 0 <= count <= _MOST_SUMMARIES:
            raise InputError(f"record {record:g}: the number of segments is corrupt")
        for i in range(int(count)):
            start, stop, *values = struct.unpack_from(f"{order}2d{integers}i", block, 24 + 40 * i)
            if not -math.inf < start <= stop < math.inf or not 0 < values[-2] <= values[-1]:
                raise InputError(f"record {record:g}: the summary of a segment is corrupt")
            if 8 * values[-1] > size:
                raise InputError(f"record {record:g}: the kernel is cut short inside a segment listed here")
            summaries.append(Summary(start, stop, tuple(values[:-2])))
        record = following
    if not summaries:
        raise InputError("the kernel has no segments")
    return summaries


def _date(seconds: float) -> str:
    # Planetary ephemerides reach far beyond the years that an ISO date can spell.
    if abs(seconds) > 1900 * YEAR:
        return f"year {2000 + seconds / YEAR:.6g} TDB"
    return str(Epoch(0.0, 0.0, "TDB") + seconds)


def _ticks(ticks: float) -> str:
    return f"{ticks:.15g} ticks"


def _format(
    kind: str, id_words: tuple[bytes, ...], names: tuple[str, ...], time_text: Callable[[float], str]
) -> Format[list[Summary]]:
    """A kernel that starts with one of `id_words`, and whose summaries' leading integers are `names`."""

    def span(summaries: list[Summary]) -> Description:
        return {
            "segments": len(summaries),
            "start": time_text(min(summary.start for summary in summaries)),
            "stop": time_text(max(summary.stop for summary in summaries)),
        }

    def describe(summaries: list[Summary]) -> Description:
        by_object: dict[tuple[int, ...], list[Summary]] = {}
        for summary in summaries:
            by_object.setdefault(summary.integers[: len(names)], []).append(summary)
        objects = [dict(zip(names, ids, strict=False)) | span(own) for ids, own in by_object.items()]
        return {**span(summaries), "objects": objects}

    return Format(
        kind=kind,
        title="a binary SPICE kernel",
        clue=Clue.BYTES,
        recognizes=lambda sample: sample.head[:8].rstrip() in id_words,
        read=read_summaries,
        describe=describe,
    )


FORMATS = [
    _format("spk", (b"DAF/SPK", b"NAIF/DAF"), ("target", "center", "frame"), _date),
    _format("ck", (b"DAF/CK",), ("instrument", "frame"), _ticks),
    _format("pck", (b"DAF/PCK",), ("body_frame", "frame"), _date),
]
