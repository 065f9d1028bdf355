"""The commands that deal with files."""

import json
import os
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from odsim.cli.options import Json, app
from odsim.errors import InputError, printable
from odsim.formats.files import read_bytes, read_text, replacing, write_text
from odsim.notes import collecting

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write in.")]


def _lines(value: Any, indent: str = "") -> Iterator[str]:
    for key, item in value.items():
        if isinstance(item, dict) and item:
            yield from (f"{indent}{key}:", *_lines(item, indent + "  "))
        elif isinstance(item, list) and item and isinstance(item[0], dict):
            rows = (
                ", ".join(f"{name} {part}" for name, part in entry.items() if part not in ("", None))
                for entry in item
            )
            yield from (
                f"{indent}{key}:",
                *(
                    textwrap.fill(row, 80, initial_indent=f"{indent}- ", subsequent_indent=indent + "  ")
                    for row in rows
                ),
            )
        elif item not in ("", None, [], {}):
            yield textwrap.fill(
                f"{indent}{key}: {', '.join(map(str, item)) if isinstance(item, list) else item}",
                80,
                subsequent_indent="    ",
            )


def _print(document: dict[str, Any], as_json: bool, notes: list[str]) -> None:
    print(
        json.dumps({"format": 1} | document, indent=1) if as_json else printable("\n".join(_lines(document)))
    )
    for text in notes:
        print(textwrap.fill(printable(f"note: {text}"), 80, subsequent_indent=" " * 6), file=sys.stderr)


@app.command("list")
def list_scenarios(json: Json = False) -> None:
    """Show the bundled scenarios."""
    from odsim.formats.yaml_file import parse_yaml
    from odsim.scenario.bundled import bundled

    # Only this key is parsed, since a whole scenario takes a while.
    found = {
        name: re.search(r"(?m)^description:.*(\n .*)*", read_text(path)) for name, path in bundled().items()
    }
    described = {
        name: parse_yaml(match[0], name)[0]["description"].strip() if match else ""
        for name, match in found.items()
    }
    if json:
        _print(
            {"scenarios": [{"name": name, "description": text} for name, text in described.items()]}, True, []
        )
    for name, text in () if json else described.items():
        print(textwrap.fill(text, 80, initial_indent=f"{name:26}", subsequent_indent=" " * 26))


@app.command()
def new(
    name: Annotated[str, Argument(help="The new scenario's name; the file is NAME.yaml.")],
    source: Annotated[str, Option("--from", metavar="SCENARIO", help="The scenario to copy.")] = "orbiter",
    out: Out = Path(),
    json: Json = False,
) -> None:
    """Start an editable copy of a scenario."""
    from odsim.formats.yaml_file import parse_yaml
    from odsim.scenario.bundled import bundled_folder, find_scenario
    from odsim.scenario.files import named_files
    from odsim.scenario.scenario import load
    from odsim.settings import parse_name

    scenario, target = load(source), out / f"{name.removesuffix('.yaml')}.yaml"
    assert scenario.path is not None  # only a mapping has none
    text, count = re.subn(r"(?mi)^name:.*", f"name: {parse_name(target.stem)}", read_text(scenario.path))
    if line := re.search(r"(?mi)^extends:(.+)", text):
        # The copy may lie in another folder than the file that it extends.
        base = find_scenario(str(parse_yaml(line[1], source)[0]), scenario.path.parent).resolve()
        is_bundled = base.parent == bundled_folder().resolve()
        written = base.stem if is_bundled else os.path.relpath(base, target.parent.resolve())
        text = text.replace(line[0], f"extends: {written!r}".replace("\\\\", "/"), 1)
    if target.exists():
        raise InputError("the file already exists", target)
    names = {
        file
        for case in scenario.select()
        for each in (case, case.truth())
        for _, file in named_files(each.settings)
    }
    # Only small tables that lie beside the scenario are part of it.
    tables = {
        target.with_name(file): scenario.path.with_name(file)
        for file in sorted(names)
        if Path(file).name == file and file.lower().endswith(".csv")
    }
    tables = {copy: original for copy, original in tables.items() if original.is_file()}
    for copy, original in tables.items():
        if copy.exists() and read_bytes(copy) != read_bytes(original):
            raise InputError("a different file of this name already exists", copy)
    for copy, original in tables.items():
        with replacing(copy) as scratch:
            scratch.write_bytes(read_bytes(original))
    write_text(target, text)
    _print(
        {"files": [str(target), *map(str, tables)]},
        json,
        [] if count else ["The copy takes its name from its file."],
    )


@app.command()
def inspect(file: Path, json: Json = False) -> None:
    """Say what a data file holds."""
    from odsim.formats.kinds import describe

    notes: list[str] = []
    with collecting(notes):
        _print(describe(file), json, notes)


@app.command()
def convert(
    file: Annotated[Path, Argument(help="An ODF, TDM or CSV tracking file.")],
    target: Annotated[Path, Argument(help="The file to write: .tdm, .xml (a TDM) or .csv.")],
    json: Json = False,
) -> None:
    """Turn a tracking file into a TDM or a CSV table."""
    from odsim.formats.ccsds.tdm_writer import write_tdm
    from odsim.formats.kinds import read_tracking
    from odsim.formats.tracking_csv import write_tracking_csv

    write = {".tdm": write_tdm, ".xml": write_tdm, ".csv": write_tracking_csv}.get(target.suffix.lower())
    if write is None or (target.exists() and file.exists() and target.samefile(file)):
        raise InputError("the target must be another file, ending in .tdm, .xml or .csv", target)
    notes: list[str] = []
    with collecting(notes):
        tracking = read_tracking(file)
        write(target, tracking)
    _print(
        {"file": str(target), "observations": sum(map(len, tracking.series)), "skipped": tracking.skipped},
        json,
        notes,
    )


@app.command()
def schema(
    markdown: Annotated[bool, Option("--markdown", help="Print the scenario reference instead.")] = False,
    _: Json = False,
) -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from odsim.scenario.reference import json_schema, reference

    print(reference().rstrip() if markdown else json.dumps(json_schema(), indent=1))
