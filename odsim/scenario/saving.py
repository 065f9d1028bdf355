"""Writing a scenario so that it finds the same data files from its new folder."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from odsim.errors import InputError
from odsim.formats.files import write_text
from odsim.formats.yaml_file import LARGEST_SCENARIO, MOST_VALUES
from odsim.formats.yaml_writer import count_values, format_yaml
from odsim.scenario.case import SIMULATED
from odsim.scenario.files import Files, named_files
from odsim.scenario.schema import ScenarioSettings


@dataclass(frozen=True)
class _Mention:
    """A file's name under a key. Cases hold unvalidated values, so this is how a file is known in them."""

    key: str  # the last word of it, such as `telemetry`
    name: str


def save_scenario(
    path: Path, data: dict[str, Any], variants: Iterable[ScenarioSettings], files: Files
) -> None:
    """`variants` are the settings that `data` can give: its own, each case's and each truth's."""
    new_names = _new_names(variants, files, path.parent.resolve())
    text = format_yaml(_renamed(data, "", new_names))
    if len(text.encode()) > LARGEST_SCENARIO or count_values(data) > MOST_VALUES:
        raise InputError(
            f"a scenario file holds at most {LARGEST_SCENARIO // 2**20} MiB and {MOST_VALUES:,} values; "
            "put long tables in CSV files",
            path,
        )
    write_text(path, text)


def _new_names(variants: Iterable[ScenarioSettings], files: Files, folder: Path) -> dict[_Mention, str]:
    """A file in or below `folder` is named from there, and any other by its absolute path."""
    new_names = {}
    for settings in variants:
        for key, name in named_files(settings):
            found = files.locate(name)
            if found is None or (key[0] == "tracking" and name == SIMULATED):
                continue
            found = found.parent.resolve() / found.name
            if found.is_relative_to(folder):
                found = found.relative_to(folder)
            new_names[_Mention(_last_word(key), name)] = found.as_posix()
    return new_names


def _renamed(value: Any, key: str, new_names: Mapping[_Mention, str]) -> Any:
    if isinstance(value, dict):
        return {name: _renamed(item, _last_word(name.split(".")), new_names) for name, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, key, new_names) for item in value]
    if isinstance(value, str):
        return new_names.get(_Mention(key, value), value)
    return value


def _last_word(key: Iterable[str | int]) -> str:
    """The last part of a key that is not an index."""
    words = [str(part).lower() for part in key if not str(part).isdecimal()]
    return words[-1] if words else ""
