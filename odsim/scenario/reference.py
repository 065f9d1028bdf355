"""The JSON Schema and the scenario reference, both made from the models that validate a file."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, WithJsonSchema, WrapValidator

from odsim.environment.time_spec import TimeSpec
from odsim.scenario.schema import ScenarioSettings
from odsim.settings import REGISTRIES, Settings, Typed, list_of, three_of


def _descriptions(cls: type) -> dict[str, str]:
    """The string under each field, which only the source keeps."""
    found = {}
    for base in reversed([base for base in cls.__mro__ if issubclass(base, Settings)]):
        with suppress(OSError, TypeError):
            body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body  # type: ignore[attr-defined]
            for field, text in pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                    found[ast.unparse(field.target)] = " ".join(ast.literal_eval(text.value).split())
    return found


def _title(cls: type[Settings]) -> str:
    if issubclass(cls, Typed):
        return next(
            f"{noun} {cls.kind}" for noun, registry in REGISTRIES.items() if cls in registry.classes.values()
        )
    return str(cls.model_config["title"])


class _Walker:
    """Gives each type's schema and its name in words, and collects the blocks that it meets."""

    def __init__(self) -> None:
        self.blocks: dict[str, tuple[type[Settings], dict[str, tuple[dict[str, Any], str]]]] = {}
        self.block(ScenarioSettings)

    def block(self, cls: type[Settings]) -> tuple[dict[str, Any], str]:
        title = _title(cls)
        if title not in self.blocks:
            self.blocks[title] = cls, {}
            self.blocks[title][1].update(
                {
                    name: self.visit(field.annotation, field.metadata)
                    for name, field in cls.model_fields.items()
                }
            )
        return {"$ref": f"#/$defs/{title.replace(' ', '_')}"}, f"[{title}](#{title.replace(' ', '-')})"

    def visit(self, kind: Any, notes: list[Any]) -> tuple[dict[str, Any], str]:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Annotated:
            return self.visit(arguments[0], [*arguments[1:], *notes])
        notes = [part for note in notes for part in (note if isinstance(note, tuple) else [note])]
        if stated := next((note.json_schema for note in notes if isinstance(note, WithJsonSchema)), None):
            if stated["title"] in REGISTRIES:
                choices = [self.block(cls) for cls in REGISTRIES[stated["title"]].classes.values()]
                return {"anyOf": [schema for schema, _ in choices]}, "one of " + ", ".join(
                    words for _, words in choices
                )
            return dict(stated), stated["title"]
        if shorthand := next(
            (note.func for note in notes if isinstance(note, BeforeValidator | WrapValidator)), None
        ):
            schema, words = self.visit(kind, [])
            if shorthand in (list_of, three_of):
                return {"anyOf": [schema, schema["items"]]}, f"{words}, or just one"
            return {"anyOf": [schema, {"type": ["string", "array", "null"]}]}, words
        if origin in (Union, UnionType):
            return self.visit(next(argument for argument in arguments if argument is not NoneType), [])
        if origin is Literal:
            return {"enum": list(arguments)}, ", ".join(f"`{word}`" for word in arguments)
        if origin in (list, tuple, dict):
            schema, words = self.visit(arguments[origin is dict], [])
            if origin is dict:
                return {
                    "type": "object",
                    "additionalProperties": {"anyOf": [schema, {"type": "null"}]},
                }, f"mapping of {words}"
            size = {"minItems": len(arguments), "maxItems": len(arguments)} if origin is tuple else {}
            return {
                "type": "array",
                "items": schema,
                **size,
            }, f"{len(arguments)} × {words}" if size else f"list of {words}"
        if isinstance(kind, type) and issubclass(kind, Settings):
            return self.block(kind)
        name = {bool: "boolean", int: "integer", float: "number", str: "string"}.get(kind)
        return ({"type": name}, name.replace("string", "text")) if name else ({}, "any value")


def json_schema() -> dict[str, Any]:
    """For editors. It knows the keys and their shapes; odsim itself checks units and names."""
    definitions: dict[str, Any] = {}
    for title, (cls, fields) in _Walker().blocks.items():
        texts, tag = _descriptions(cls), {"type": {"const": cls.kind}} if issubclass(cls, Typed) else {}
        definitions[title.replace(" ", "_")] = {
            "type": "object",
            "description": inspect.getdoc(cls),
            "properties": tag
            | {name: {**schema, "description": texts.get(name, "")} for name, (schema, _) in fields.items()},
            "required": [*tag, *(name for name, field in cls.model_fields.items() if field.is_required())],
            "additionalProperties": False,
        }
    # A file that extends another may give any part of a block.
    partial = {
        "properties": {
            name: {"description": each["description"]}
            for name, each in definitions["scenario"]["properties"].items()
        }
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "odsim scenario",
        "if": {"required": ["extends"]},
        "then": partial | {"additionalProperties": False},
        "else": {"$ref": "#/$defs/scenario"},
        "$defs": definitions,
    }


def _default(value: Any, words: str) -> str:
    if isinstance(value, TimeSpec):
        return f"`{value.origin}`"
    if isinstance(value, tuple) or (isinstance(value, list) and value):
        return ", ".join(_default(item, words) for item in value)
    if isinstance(value, float):
        return f"{value:.6g} {words.partition('quantity in ')[2].split(',')[0]}".strip()
    return (
        f"`{str(value).lower() if isinstance(value, bool) else value}`"
        if isinstance(value, int | str) and value != ""
        else ""
    )


def _sections() -> Iterator[str]:
    blocks, shown = _Walker().blocks, dict[tuple[str, str, str], str]()
    for title, (cls, fields) in blocks.items():
        texts, rows, inherited = _descriptions(cls), [], dict[str, list[str]]()
        for name, (_, words) in fields.items():
            field = cls.model_fields[name]
            row = (name, words, texts.get(name, ""))
            # The keys that a block inherits are listed under the first block that has them.
            if (
                name not in cls.__annotations__
                and shown.get(row, title) != title
                and len(fields) > 9
                and name != "arcs"
            ):
                inherited.setdefault(shown[row], []).append(f"`{name}`")
                continue
            shown.setdefault(row, title)
            rows.append(
                f"| `{name}` | {words} | "
                f"{'required' if field.is_required() else _default(field.default, words)} "
                f"| {row[2]} |"
            )
        also = "".join(
            f"\n\nAs in [{other}](#{other.replace(' ', '-')}), it also takes {', '.join(names)}."
            for other, names in inherited.items()
        )
        table = ["", "| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows] if rows else []
        yield "\n".join(
            [f"## {title.capitalize()}", "", " ".join((inspect.getdoc(cls) or "").split()) + also, *table, ""]
        )


def reference() -> str:
    """The Markdown page."""
    head = (
        "# Scenario reference\n\nThis page is the output of `odsim schema "
        "--markdown`. [Scenario files](scenarios.md) explains "
        "units, times, cases and parameter names.\nA force or a measurement also "
        "has the key `type`, with the word in its heading.\n"
        'A "quantity in km" is a number with any unit that converts to km, such as `20 m`. A "mapping of" '
        "holds entries under names of your choice.\n"
    )
    return "\n".join([head, *_sections()])
