"""The JSON Schema and the scenario reference, both made from the models that validate a file."""

from typing import Any

from odsim.environment.time_spec import TimeSpec
from odsim.scenario.blocks import Block, BlockKey, JsonSchema, scenario_blocks

_MOST_KEYS_IN_FULL = 9  # a block with more refers to another for the keys that it inherits
_INTRODUCTION = """# Scenario reference

This page is the output of `odsim schema --markdown`. [Scenario files](scenarios.md) explains \
units, times, cases and parameter names.
A force, a measurement or a correction also has the key `type`, with the word in its heading.
A "quantity in km" is a number with any unit that converts to km, such as `20 m`. A "mapping of" \
holds entries under names of your choice.
"""


def json_schema() -> JsonSchema:
    """For editors. It knows the keys and their shapes; odsim itself checks units and names."""
    blocks = scenario_blocks()
    # A file that extends another may give any part of a block.
    any_values = {key.name: {"description": key.description} for key in blocks["scenario"].keys}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "odsim scenario",
        "if": {"required": ["extends"]},
        "then": {"properties": any_values, "additionalProperties": False},
        "else": {"$ref": "#/$defs/scenario"},
        "$defs": {block.schema_name: _definition(block) for block in blocks.values()},
    }


def _definition(block: Block) -> JsonSchema:
    properties: dict[str, JsonSchema] = {}
    required = []
    if block.kind is not None:
        properties["type"] = {"const": block.kind}
        required.append("type")
    for key in block.keys:
        properties[key.name] = {**key.type.schema, "description": key.description}
        if key.is_required:
            required.append(key.name)
    return {
        "type": "object",
        "description": block.description,
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


def reference() -> str:
    """The Markdown page."""
    sections = [_INTRODUCTION]
    first_listed: dict[tuple[str, str, str], Block] = {}  # by a key's name, type and description
    for block in scenario_blocks().values():
        own = []
        elsewhere: dict[str, list[BlockKey]] = {}  # by the link to the block that lists them
        for key in block.keys:
            home = first_listed.setdefault((key.name, key.type.words, key.description), block)
            is_shortened = key.is_inherited and len(block.keys) > _MOST_KEYS_IN_FULL and key.name != "arcs"
            if is_shortened and home is not block:
                elsewhere.setdefault(home.link, []).append(key)
            else:
                own.append(key)
        sections.append(_section(block, own, elsewhere))
    return "\n".join(sections)


def _section(block: Block, own: list[BlockKey], elsewhere: dict[str, list[BlockKey]]) -> str:
    description = " ".join((block.description or "").split())
    lines = [f"## {block.title.capitalize()}", "", description, ""]
    for link, keys in elsewhere.items():
        names = ", ".join(f"`{key.name}`" for key in keys)
        lines += [f"As in {link}, it also takes {names}.", ""]
    if own:
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|", *map(_row, own), ""]
    return "\n".join(lines)


def _row(key: BlockKey) -> str:
    default = "required" if key.is_required else _default_text(key.default, key.type.unit)
    return f"| `{key.name}` | {key.type.words} | {default} | {key.description} |"


def _default_text(value: Any, unit: str) -> str:
    if isinstance(value, TimeSpec):
        return f"`{value.origin}`"
    if isinstance(value, tuple | list):
        return ", ".join(_default_text(item, unit) for item in value)
    if isinstance(value, float):
        return f"{value:.6g} {unit}".strip()
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, int | str) and value != "":
        return f"`{value}`"
    return ""
