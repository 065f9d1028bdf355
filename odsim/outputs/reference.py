"""The page of the manual that lists the output tables, made from what they declare."""

import inspect

from odsim.outputs.registry import TABLES
from odsim.outputs.table import OutputTable

_HEAD = """# Output tables

`python -m odsim.outputs.reference` prints this page. A result gives a table with `table(NAME)`, and
`outputs.tables` asks for any of them by name. Times are TDB seconds from the first arc's epoch. The table
`parameters`, and those of a plan and of a Monte Carlo, are under [the Python API](python.md#results).
"""


def tables_page() -> str:
    return "\n".join([_HEAD, *map(_section, TABLES)])


def _section(table: OutputTable) -> str:
    lines = [
        f"## {table.name}",
        "",
        inspect.getdoc(table) or "",
        "",
        "| Column | Unit | Meaning |",
        "|---|---|---|",
    ]
    lines += [f"| `{name}` | {column.unit} | {column.meaning} |" for name, column in table.columns.items()]
    if table.other_columns:
        lines.append(f"| Others |  | {table.other_columns} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(tables_page(), end="")
