"""An outline of a SPICE text kernel. SPICE itself reads the values."""

import re
from dataclasses import dataclass
from pathlib import Path

from odsim.errors import InputError
from odsim.formats.files import read_text
from odsim.formats.format import Clue, Description, Format


@dataclass(frozen=True)
class Outline:
    type: str  # the word after KPL/, such as FK, if there is one
    variables: set[str]


def read_outline(path: Path) -> Outline:
    text = read_text(path)
    blocks = re.split(r"^[ \t]*\\begindata[ \t]*$", text, flags=re.MULTILINE)[1:]
    if not blocks:
        raise InputError("the text kernel is cut short, or has no \\begindata", path)
    data = "\n".join(block.partition("\\begintext")[0] for block in blocks)
    variables = {line.partition("=")[0].strip(" \t+") for line in data.split("\n") if "=" in line}
    heading = re.match(r"KPL/(\w+)", text.lstrip())
    return Outline(heading[1] if heading else "", variables)


def _describe(outline: Outline) -> Description:
    return {"type": outline.type, "variables": len(outline.variables)}


FORMATS = [
    Format(
        kind="text_kernel",
        title="a SPICE text kernel",
        clue=Clue.KEYWORDS,
        recognizes=lambda sample: sample.has(r"\AKPL/|^[ \t]*\\begindata"),
        read=read_outline,
        describe=_describe,
    )
]
