"""The blocks of a scenario file and their keys, gathered from the models that validate it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, ConfigDict, TypeAdapter, WithJsonSchema, WrapValidator, with_config
from typing_extensions import TypedDict

from odsim.scenario.schema import ScenarioSettings
from odsim.settings import REGISTRIES, Registry, Settings, Typed, list_of, three_of

JsonSchema = dict[str, Any]


@dataclass(frozen=True)
class ValueType:
    schema: JsonSchema
    words: str  # in Markdown
    unit: str = ""  # in which the model holds its numbers, and so its default


@dataclass(frozen=True)
class BlockKey:
    name: str
    type: ValueType
    description: str
    is_required: bool
    default: Any
    is_inherited: bool


@dataclass(frozen=True)
class Block:
    title: str
    description: str | None
    kind: str | None  # the value of its `type` key, if a registry chooses it
    keys: list[BlockKey] = field(default_factory=list)

    @property
    def schema_name(self) -> str:
        return self.title.replace(" ", "_")

    @property
    def link(self) -> str:
        return f"[{self.title}](#{self.title.replace(' ', '-')})"


_SIMPLE_TYPES = {
    bool: ValueType({"type": "boolean"}, "boolean"),
    int: ValueType({"type": "integer"}, "integer"),
    float: ValueType({"type": "number"}, "number"),
    str: ValueType({"type": "string"}, "text"),
}


def scenario_blocks() -> dict[str, Block]:
    """By title, in the order in which a reader of the top-level block meets them."""
    walker = _Walker()
    walker.block(ScenarioSettings)
    return walker.blocks


class _Walker:
    """Gives each annotation's `ValueType`, and collects the blocks that it meets."""

    def __init__(self) -> None:
        self.blocks: dict[str, Block] = {}
        self._docstrings: dict[type[Settings], dict[str, str]] = {}

    def block(self, cls: type[Settings]) -> ValueType:
        title = _title(cls)
        if title not in self.blocks:
            kind = cls.kind if issubclass(cls, Typed) else None
            # It is entered before its keys are, so that it comes before the blocks inside it.
            self.blocks[title] = Block(title, inspect.getdoc(cls), kind)
            self.blocks[title].keys.extend(self._keys(cls))
        block = self.blocks[title]
        return ValueType({"$ref": f"#/$defs/{block.schema_name}"}, block.link)

    def _keys(self, cls: type[Settings]) -> list[BlockKey]:
        descriptions: dict[str, str] = {}
        for base in reversed(cls.__mro__):
            if issubclass(base, Settings):
                if base not in self._docstrings:
                    self._docstrings[base] = _attribute_docstrings(base)
                descriptions |= self._docstrings[base]
        return [
            BlockKey(
                name=name,
                type=self._visit(info.annotation, info.metadata),
                description=descriptions.get(name, ""),
                is_required=info.is_required(),
                default=info.default,
                is_inherited=name not in inspect.get_annotations(cls),
            )
            for name, info in cls.model_fields.items()
        ]

    def _visit(self, annotation: Any, metadata: list[Any]) -> ValueType:
        if get_origin(annotation) is Annotated:
            inner, *own_metadata = get_args(annotation)
            return self._visit(inner, [*own_metadata, *metadata])
        metadata = _ungrouped(metadata)
        for item in metadata:
            if isinstance(item, WithJsonSchema) and item.json_schema:
                return self._stated(item.json_schema)
        for item in metadata:
            if isinstance(item, BeforeValidator | WrapValidator):
                return _with_shorthand(self._bare(annotation), item.func)
        return self._bare(annotation)

    def _stated(self, schema: JsonSchema) -> ValueType:
        """A type that `settings.parsed` declares."""
        if schema["title"] in REGISTRIES:
            return self._registered(REGISTRIES[schema["title"]], takes_word="string" in schema["type"])
        # `settings.quantity` states its unit only in the title.
        _, _, unit = schema["title"].partition("quantity in ")
        return ValueType(dict(schema), schema["title"], unit)

    def _registered(self, registry: Registry[Any], takes_word: bool) -> ValueType:
        choices = [self.block(cls) for cls in registry.classes.values()]
        schemas = [choice.schema for choice in choices]
        words = "one of " + ", ".join(choice.words for choice in choices)
        if takes_word:
            schemas.append({"enum": list(registry.classes)})
            words += ", or just its type"
        return ValueType({"anyOf": schemas}, words)

    def _bare(self, annotation: Any) -> ValueType:
        origin = get_origin(annotation)
        arguments = get_args(annotation)
        if origin in (Union, UnionType):
            return self._visit(next(argument for argument in arguments if argument is not NoneType), [])
        if origin is Literal:
            return ValueType({"enum": list(arguments)}, ", ".join(f"`{word}`" for word in arguments))
        if origin is dict:
            entry = self._visit(arguments[1], [])
            return ValueType(
                {"type": "object", "additionalProperties": _or_null(entry.schema)},
                f"mapping of {entry.words}",
            )
        if origin is list:
            item = self._visit(arguments[0], [])
            items = _or_null(item.schema) if NoneType in get_args(arguments[0]) else item.schema
            return ValueType({"type": "array", "items": items}, f"list of {item.words}", item.unit)
        if origin is tuple:
            item = self._visit(arguments[0], [])
            size = len(arguments)
            schema = {"type": "array", "items": item.schema, "minItems": size, "maxItems": size}
            return ValueType(schema, f"{size} × {item.words}", item.unit)
        if isinstance(annotation, type) and issubclass(annotation, Settings):
            return self.block(annotation)
        return _SIMPLE_TYPES.get(annotation, ValueType({}, "any value"))


def _or_null(schema: JsonSchema) -> JsonSchema:
    return {"anyOf": [schema, {"type": "null"}]}


def _ungrouped(metadata: list[Any]) -> list[Any]:
    """`settings.parsed` gives its two annotations as one tuple."""
    items: list[Any] = []
    for item in metadata:
        if isinstance(item, tuple):
            items.extend(item)
        else:
            items.append(item)
    return items


def _with_shorthand(full: ValueType, expand: Callable[..., Any]) -> ValueType:
    if expand in (list_of, three_of):
        short = full.schema["items"]
        words = f"{full.words}, or just one"
    else:
        short = {"type": ["string", "array", "null"]}
        words = full.words
    return ValueType({"anyOf": [full.schema, short]}, words, full.unit)


def _title(cls: type[Settings]) -> str:
    if issubclass(cls, Typed):
        noun = next(noun for noun, registry in REGISTRIES.items() if cls in registry.classes.values())
        return f"{noun} {cls.kind}"
    return str(cls.model_config["title"])


def _attribute_docstrings(cls: type[Settings]) -> dict[str, str]:
    """The string under each field that `cls` itself declares, on one line.

    On `Settings`, `use_attribute_docstrings` would parse every model's source at each start, which adds 15%
    to a short run. So it is set here, on a stand-in whose source is that of `cls`.
    """
    names = [name for name in inspect.get_annotations(cls) if name in cls.model_fields]
    stand_in: Any = TypedDict(cls.__name__, dict.fromkeys(names, Any))  # type: ignore[misc]
    # `inspect` finds a class's source by these; by the last one from Python 3.13.
    for attribute in ("__module__", "__qualname__", "__firstlineno__"):
        if hasattr(cls, attribute):
            setattr(stand_in, attribute, getattr(cls, attribute))
    documented = with_config(ConfigDict(use_attribute_docstrings=True))(stand_in)
    properties = TypeAdapter(documented).json_schema()["properties"]
    return {
        name: " ".join(schema["description"].split())
        for name, schema in properties.items()
        if "description" in schema
    }
