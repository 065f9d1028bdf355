"""Printed tables fit in 80 columns, and lose nothing to do so."""

import random
import re

import pytest

from odsim.report.listing import Listing
from odsim.report.terminal import render

NUMBER = re.compile(r"-?\d\.\d+e-\d+")


def test_the_layout():
    listing = Listing(
        title="Sigmas", headings=["name", "sigma"], rows=[["mars.gm", "1.5"], ["x", "-"]], footer=["More."]
    )
    lines = ["Sigmas", "name     sigma", "-------  -----", "mars.gm    1.5", "x            -", "More."]
    assert render([listing]) == "\n".join(lines)


@pytest.mark.parametrize("seed", range(40))
def test_a_wide_table_keeps_every_number_whole_and_every_label(seed):
    draw = random.Random(seed)
    letters = "ABCDEFGH"[: draw.randint(1, 8)]
    labels = [letter * draw.choice([2, 9, 30, 100]) for letter in letters]
    numbers = [f"{draw.uniform(-9, 9):.{draw.randint(1, 12)}f}e-{k}" for k in range(draw.randint(0, 15))]
    headings = ["h" * draw.choice([1, 8, 40]) for _ in labels + numbers]
    text = render([Listing(title="", headings=headings, rows=[labels + numbers], label_columns=len(labels))])

    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80
    assert NUMBER.findall(text) == numbers
    for table in text.split("\n\n"):
        assert [table.count(letter) for letter in letters] == [len(label) for label in labels]


def test_too_many_labels_overflow_and_are_not_dropped():
    labels = [f"v{index}" for index in range(30)]
    listing = Listing(title="", headings=[*labels, "n"], rows=[[*labels, "1.5"]], label_columns=30)
    assert render([listing]).splitlines()[-1].split() == [*labels, "1.5"]


def test_text_is_not_markup_whatever_the_terminal(monkeypatch):
    cell = "[bold]x[/] [/no] :smile: \\[a]"
    listing = Listing(title=cell, headings=[cell, "n"], rows=[[cell, "1"], ["\x1b[2J", "2"]])
    plain = render([listing])
    for name, value in {"FORCE_COLOR": "1", "COLUMNS": "20", "TERM": "dumb", "TTY_COMPATIBLE": "1"}.items():
        monkeypatch.setenv(name, value)

    assert plain.count(cell) == 3
    assert "\x1b" not in plain
    assert render([listing]) == plain
