"""A toy tracking format: the line `RANGES STATION`, and then a date and a two-way range in km on each."""

from pathlib import Path

import numpy as np

from odsim.formats.descriptions import describe_tracking
from odsim.formats.fields import parse_dates, parse_number
from odsim.formats.files import read_text, reading
from odsim.formats.format import Clue, Format
from odsim.measurements.series import Link, Series
from odsim.measurements.tracking import Tracking


def read_range_list(path: Path) -> Tracking:
    heading, *rows = read_text(path).strip().split("\n")
    station = heading.removeprefix("RANGES ")
    lines = range(2, len(rows) + 2)
    dates = []
    ranges = []
    with reading(path):
        for line, row in zip(lines, rows, strict=True):
            date, _, distance = row.partition(" ")
            dates.append(date)
            ranges.append(parse_number(distance, "the range", line))
        epoch, times = parse_dates(dates, "UTC", lines)
    link = Link(transmitter=station, receiver=station, uplink="X", downlink="X")
    return Tracking([Series("range", "km", link, epoch, times, np.array(ranges))])


FORMATS = [
    Format(
        kind="range_list",
        title="a range list",
        clue=Clue.KEYWORDS,
        recognizes=lambda sample: sample.has(r"\ARANGES "),
        read=read_range_list,
        describe=describe_tracking,
    )
]
