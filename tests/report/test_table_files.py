"""Tables as CSV, LaTeX and Markdown."""

import csv

import numpy as np
import pytest

from odsim.report.table_files import write_table
from odsim.results.table import ResultTable


@pytest.mark.parametrize(
    ("style", "name", "written"),
    [
        ("csv", "=1+1", "'=1+1"),
        ("latex", r"\a_b%", r"\textbackslash{}a\_b\%"),
        ("markdown", "<b>|", r"\<b\>\|"),
    ],
)
def test_names_stay_text_in_cells_and_headings(tmp_path, style, name, written):
    table = ResultTable.of(**{name: name}, value=-1.0)
    assert write_table(table, tmp_path / "t", style).read_text().count(written) == 2


def test_a_csv_file_reads_back_exactly(tmp_path):
    names = ["a, b", 'say "x"', "two\nlines", " Ångström ", "", "# not a comment"]
    values = [1 / 3, -1e-300, np.nan, np.inf, 2.0, 1e22]
    table = ResultTable.of({"value": "km"}, name=names, value=values)
    with write_table(table, tmp_path / "t", "csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))

    assert [row["name"] for row in rows] == names
    assert [row["value [km]"] for row in rows] == [repr(1 / 3), "-1e-300", "", "", "2.0", "1e+22"]


@pytest.mark.parametrize("style", ["csv", "latex", "markdown"])
def test_a_column_of_matrices_is_left_out(tmp_path, style):
    table = ResultTable({"time": np.array([1.5]), "matrix": np.ones((1, 2, 2))})
    text = write_table(table, tmp_path / "t", style).read_text()
    assert "1.5" in text and "matrix" not in text
