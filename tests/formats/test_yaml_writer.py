import random

from odsim.formats.yaml_file import parse_yaml
from odsim.formats.yaml_writer import format_yaml

PIECES = [
    *"*&!|>'\"%@`#-?:,[]{}~=\\ \t\n\r\x1a\x85\xa0\u202f\u2028\ufeffµa1.",
    *["", "1e5", "nUll", "True", "no", ": ", " #", "---", "...", "<<", "2031-07-20", "- "],
]


def test_any_text_and_number_reads_back_exactly():
    chance = random.Random(0)
    for _ in range(500):
        text = "".join(chance.choices(PIECES, k=chance.randint(1, 3)))
        values = [text, chance.gauss() * 10.0 ** chance.randint(-40, 40), 1.0, -3, True, None, [], {}]
        data = {"text": text, "block": {text: values, "inner": {text: text}}, "short": [text]}
        assert repr(parse_yaml(format_yaml(data), "file")[0]) == repr(data)


def test_the_layout_is_that_of_a_written_scenario():
    text = """format: 1
name: mine

arcs:
  day:
    epoch: 2031-07-20T03:00:00 TDB
    state: {position: [3000 km, 0 km, 500 km]}

tracking: [a.odf, b.odf]
"""
    assert format_yaml(parse_yaml(text, "file")[0]) == text
