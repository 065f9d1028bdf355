"""Troposphere and ionosphere calibration cards (DSN 820-013, TRK-2-23)."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from odsim.environment.time import Epoch
from odsim.errors import InputError, unknown
from odsim.formats.descriptions import describe_media
from odsim.formats.fields import parse_count, parse_date, parse_number, quoted
from odsim.formats.files import read_text, reading
from odsim.formats.format import Clue, Format
from odsim.measurements.corrections.calibration import Calibration

_MEDIA: dict[str, Literal["wet", "dry", "ionosphere"]] = {
    "WET NUPART": "wet",
    "DRY NUPART": "dry",
    "CHPART": "ionosphere",
}
_OBSERVABLES = {
    "ALL": ("doppler", "range", "delta_dor"),
    "DOPRNG": ("doppler", "range"),
    "DOPPLER": ("doppler",),
    "RANGE": ("range",),
    "VLBI": ("delta_dor",),
}
_SERIES = ("NRMPOW", "CONST", "TRIG")
_SYNONYMS = {"AFTER": "FROM", "BEFORE": "TO", **{f"D{name}": name for name in _SERIES}}
_ELEMENTS = ("ADJUST", "MODEL", "FROM", "TO", "DSN", "SCID", *_SERIES)
_SPACE = re.compile(r"\s*")
_ELEMENT = re.compile(r"(?:BY\s*)?([A-Z]+)\s*\(([^()]*)\)|\.")
_DATE = re.compile(r"(\d\d|\d{4})/(\d\d?)/(\d\d?)(?:,(\d\d?)(?::(\d\d?)(?::(\d\d?)(\.\d*)?)?)?)?", re.ASCII)
_ALL_TIME = {"FROM": "72/01/01", "TO": "68/12/31"}


def read_media(path: Path) -> list[Calibration]:
    """The file's cards in their order, one calibration for each site that a card names."""
    text = "\n".join(line.partition("#")[0] for line in read_text(path).upper().split("\n"))
    calibrations = []
    with reading(path):
        if not re.search(r"ADJUST\s*\(", text):
            raise InputError("this is not a media calibration file: it has no ADJUST card")
        for line, card in _cards(text):
            with reading(path, line):
                calibrations += _calibrations(card)
    return calibrations


def _cards(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each command, which runs over any number of lines to a full stop, and the line where it starts."""
    card: dict[str, str] = {}
    position = 0
    line = 1
    first_line = 1
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        line += space[0].count("\n")
        found = _ELEMENT.match(text, space.end())
        if not found:
            rest = quoted(text[space.end() :].partition("\n")[0].strip())
            raise InputError(f"expected an element such as FROM(...), but found {rest}", line=line)
        if found[0] == ".":
            yield first_line, card
            card = {}
        else:
            name = _SYNONYMS.get(found[1], found[1])
            if name not in _ELEMENTS:
                raise InputError(
                    f"{quoted(name)} is not supported; cards take {', '.join(_ELEMENTS)}", line=line
                )
            if name in card:
                raise InputError(f"a card has {name} twice; is a full stop missing?", line=line)
            first_line = first_line if card else line
            card[name] = " ".join(found[2].split())
        position = found.end()
        line = line + found[0].count("\n")
    if card:
        raise InputError("the file is cut short: the last card has no full stop", line=first_line)


def _calibrations(card: dict[str, str]) -> list[Calibration]:
    forms = [name for name in _SERIES if name in card]
    if len(forms) != 1:
        raise InputError("a card needs one series: BY NRMPOW, BY CONST or BY TRIG")
    form = forms[0]
    span = {"NRMPOW": ("FROM", "TO"), "TRIG": ("FROM",), "CONST": ()}[form]
    for name in ("ADJUST", "MODEL", "DSN", *span):
        if name not in card:
            raise InputError(f"the card has no {name}(...)")
    if card["MODEL"] not in _MEDIA:
        raise InputError(unknown("MODEL", card["MODEL"][:40], _MEDIA))
    if card["ADJUST"] not in _OBSERVABLES:
        raise InputError(unknown("data type", card["ADJUST"][:40], _OBSERVABLES))
    numbers = [parse_number(text, f"a coefficient of {form}", None) for text in card[form].split(",")]
    period = numbers.pop(0) if form == "TRIG" else None
    if period is not None and (period <= 0 or not numbers):
        raise InputError("TRIG takes a positive period in seconds, and then its coefficients")
    if form == "CONST" and len(numbers) > 1:
        raise InputError("CONST takes one number")
    start, stop = (_date(card.get(name, default)) for name, default in _ALL_TIME.items())
    if stop <= start:
        raise InputError(f"the card ends at {stop}, which is not after its start at {start}")
    spacecraft = str(parse_count(card["SCID"], "SCID", None)) if "SCID" in card else ""
    medium = _MEDIA[card["MODEL"]]
    observables = _OBSERVABLES[card["ADJUST"]]
    return [
        Calibration(
            medium, _site(site), start, stop, np.array(numbers) / 1e3, period, spacecraft, observables
        )
        for site in card["DSN"].replace(" ", "").split(",")
    ]


def _date(text: str) -> Epoch:
    found = _DATE.fullmatch(text.replace(" ", ""))
    if not found:
        raise InputError(f"{quoted(text)} is not a date such as 06/02/27,08:25:00")
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    if year < 100:
        year += 1900 if year >= 69 else 2000
    return parse_date(
        f"{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{found[7] or ''}", "UTC", None
    )


def _site(text: str) -> str:
    if text in ("C10", "C40", "C60"):
        return text.lower()
    if not re.fullmatch(r"[0-9]{1,3}", text):
        raise InputError(f"DSN({text[:40]}) is neither a complex (C10, C40, C60) nor a station's number")
    return f"dss{int(text)}"


FORMATS = [
    Format(
        kind="media",
        title="a DSN media calibration",
        clue=Clue.KEYWORDS,
        recognizes=lambda sample: sample.has(r"^[^#\n]{0,80}ADJUST\s{0,80}\("),
        read=read_media,
        describe=describe_media,
        is_fallback=True,
    )
]
