"""Finds and reads the data files that a scenario names."""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from odsim.environment.sources import DataTable, FileName
from odsim.errors import InputError, Key, unknown, within
from odsim.formats.files import read_bytes
from odsim.numerics.arrays import Array
from odsim.units import Measure

# Imported on demand, since most runs read no data file.
_READERS = {
    "gravity": ("gravity", "read_gravity"),
    "media": ("media", "read_media"),
    "eop": ("eop", "read_eop"),
    "tracking": ("kinds", "read_tracking"),
    "recording": ("kinds", "read_recording"),
}


class MissingFiles(InputError):
    """Data files that a scenario needs, and that are not where it looks."""


@dataclass(eq=False)
class Files:
    """Files are looked for in `folders`, and then in `data_folders` and their immediate subfolders.

    `contents` stand in for files on a machine that does not have them.
    """

    folders: Sequence[Path]
    data_folders: Sequence[Path]
    contents: dict[str, bytes] = field(default_factory=dict)
    outputs: Sequence[Path] = ()  # where simulated data may be, which is the last place to look
    _read: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_read": {}}

    def locate(self, name: str) -> Path | None:
        if name in self.contents:
            if ("scratch",) not in self._read:
                self._read["scratch",] = tempfile.TemporaryDirectory(prefix="odsim-")
            path = Path(self._read["scratch",].name, str(list(self.contents).index(name)), Path(name).name)
            if not path.exists():
                path.parent.mkdir()
                path.write_bytes(self.contents[name])
            return path
        try:
            candidates = [folder / Path(name).expanduser() for folder in (*self.folders, *self.data_folders)]
            for folder in self.data_folders:
                candidates += [
                    inner / Path(name).name for inner in [folder, *sorted(folder.iterdir())] if inner.is_dir()
                ]
            candidates += [folder / name for folder in self.outputs] + [Path(name)] * os.path.isabs(name)
            return next((path for path in candidates if os.path.isfile(path)), None)
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot look for '{name}': {error}") from None

    def find(self, name: str) -> Path:
        path = self.locate(name)
        if path is None:
            raise MissingFiles(self.missing([name], ""))
        return path

    def missing(self, names: Sequence[str], archive: str) -> str:
        searched = " or ".join(str(folder) for folder in dict.fromkeys([*self.folders, *self.data_folders]))
        source = f" They are in {archive.strip().rstrip('.')}." if archive else ""
        return (
            f"cannot find {', '.join(names)} in {searched}.{source} Give "
            "their folder with --data or ODSIM_DATA"
        )

    def read(self, kind: str, name: str) -> Any:
        module, function = _READERS[kind]
        return self._cached(name, kind, getattr(import_module(f"odsim.formats.{module}"), function))

    def table(self, source: str | list[dict[str, Any]], required: Sequence[str]) -> DataTable:
        if not isinstance(source, str):
            return InlineTable(source, required)
        from odsim.formats.data_table import read_data_table

        return self._cached(source, tuple(required), lambda path: read_data_table(path, required))

    def digest(self, name: str) -> str:
        with self.find(name).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    def with_contents(self, names: Sequence[str]) -> "Files":
        return Files([], [], {name: read_bytes(self.find(name)) for name in names})

    def _cached(self, name: str, kind: object, read: Any) -> Any:
        path = self.find(name)
        key = (path, kind, path.stat().st_mtime_ns)
        if key not in self._read:
            self._read[key] = read(path)
        return self._read[key]


def named_files(value: object, key: Key = ()) -> Iterator[tuple[Key, str]]:
    """Every file that some settings name, with its key."""
    if isinstance(value, FileName):
        yield key, str(value)
    elif isinstance(value, BaseModel | dict | list):
        items: Any = enumerate(value) if isinstance(value, list) else dict(value).items()
        for name, item in items:
            yield from named_files(item, (*key, name))


class InlineTable:
    """A table that is written in the scenario, as a list of mappings."""

    def __init__(self, rows: list[dict[str, Any]], required: Sequence[str]) -> None:
        self.rows, self.names = [{key.lower(): cell for key, cell in row.items()} for row in rows], required
        for index, row in enumerate(self.rows):
            for key in row.keys() - set(required):
                raise InputError(unknown("column", key, required), key=(index, key))
            for key in set(required) - row.keys():
                raise self.error(index, f"the key '{key}' is missing")

    def text(self, name: str) -> list[str]:
        return [str(row[name]) for row in self.rows]

    def numbers(self, name: str, unit: str) -> Array:
        values = np.empty(len(self.rows))
        for index, row in enumerate(self.rows):
            with within(index, name):
                values[index] = Measure.parse(row[name]).to(unit)
        return values

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, key=(row,))
