from typing import Annotated, Any, ClassVar

import jsonschema
import pytest

from odsim.scenario import blocks
from odsim.scenario.reference import json_schema, reference
from odsim.settings import REGISTRIES, Registry, Settings, Typed, parsed


class Coating(Typed):
    """A layer."""

    colour: str = ""
    """Its colour,
    by name."""


class Paint(Coating):
    """A wet layer."""

    kind: ClassVar[str] = "paint"

    coats: int = 1
    """How many."""


class Top(Settings, title="scenario"):
    """The top."""

    loose: list[Annotated[Any, parsed(str, "coating", "object", "string")]] = []
    strict: list[Annotated[Any, parsed(str, "coating", "object")]] = []


@pytest.fixture(autouse=True)
def small_scenario(monkeypatch):
    monkeypatch.setattr(blocks, "ScenarioSettings", Top)
    Registry("coating", Paint)
    yield
    del REGISTRIES["coating"]


def test_own_and_inherited_keys_have_their_docstrings():
    assert "| `colour` | text |  | Its colour, by name. |" in reference()
    assert "| `coats` | integer | `1` | How many. |" in reference()


def test_a_run_does_not_pay_for_the_docstrings():
    assert Paint.model_fields["coats"].description is None


def test_a_bare_type_is_allowed_where_text_is():
    is_valid = jsonschema.Draft202012Validator(json_schema()).is_valid
    assert is_valid({"loose": ["paint", {"type": "paint", "coats": 2}]})
    assert not is_valid({"loose": ["varnish"]})
    assert not is_valid({"strict": ["paint"]})
    assert reference().count("or just its type") == 1
