"""From a file or a mapping to one document, with all that it extends."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from odsim.errors import InputError
from odsim.formats.files import read_text
from odsim.formats.yaml_file import LARGEST_SCENARIO
from odsim.scenario.bundled import PathLike, find_scenario
from odsim.scenario.document import Document
from odsim.scenario.schema import FORMAT

_LONGEST_CHAIN = 16


@dataclass(frozen=True, eq=False)
class Layer:
    """One of a chain of scenarios that extend one another."""

    document: Document
    path: Path | None  # a mapping has none

    @property
    def folder(self) -> Path:
        """Where the names in it count from."""
        return Path() if self.path is None else self.path.parent


def read_layers(source: PathLike | Mapping[str, Any]) -> list[Layer]:
    """The scenario itself, then the one that it extends, and so on."""
    if isinstance(source, Mapping):
        layers = [Layer(_of_known_format(Document.from_mapping(source, "odsim.load")), None)]
    elif isinstance(source, str | os.PathLike):
        path = find_scenario(source)
        layers = [Layer(_read(path), path)]
    else:
        raise InputError(
            "a scenario is a path, the name of a bundled one, or a mapping of keys, "
            f"but found a value of the type {type(source).__name__}"
        )
    while layers[-1].document.data.get("extends") is not None:
        path = _base_path(layers)
        # A paper's values describe the base scenario, not a changed one.
        layers.append(Layer(_read(path).without("name", "description", "published"), path))
    return layers


def merged(layers: Sequence[Layer]) -> Document:
    # From the base upward, so that a null removes a key of any file below it.
    document = layers[-1].document
    for layer in reversed(layers[:-1]):
        document = layer.document.over(document)
    return document.without("extends")


def _base_path(layers: Sequence[Layer]) -> Path:
    """The file that the last of `layers` extends."""
    last = layers[-1]
    with last.document.locating():
        try:
            path = find_scenario(str(last.document.data["extends"]), last.folder)
        except InputError as error:
            raise InputError(str(error), key=("extends",)) from None
        is_circle = any(layer.path is not None and path.samefile(layer.path) for layer in layers)
        if is_circle or len(layers) >= _LONGEST_CHAIN:
            cause = f"scenarios extend one another in a circle, or more than {_LONGEST_CHAIN} deep"
            raise InputError(cause, key=("extends",))
    return path


def _read(path: Path) -> Document:
    return _of_known_format(Document.parse(read_text(path, LARGEST_SCENARIO), str(path)))


def _of_known_format(document: Document) -> Document:
    written = document.data.get("format", FORMAT)
    if isinstance(written, int) and written > FORMAT:
        cause = f"this file has format {written}, but this odsim reads up to {FORMAT}; upgrade odsim"
        raise InputError(cause, *document.place(("format",)))
    return document
