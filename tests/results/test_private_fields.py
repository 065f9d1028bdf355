"""Only `odsim.results` reads or writes the private members of its classes."""

import ast
from pathlib import Path

import odsim

PACKAGE = Path(odsim.__file__).parent
RESULTS = PACKAGE / "results"


def is_private(name):
    """`_repr_html_` and the like are protocols."""
    return name.startswith("_") and not name.endswith("_")


def private_members(source):
    """The private fields, methods and attributes of the classes that are defined there."""
    names = set()
    for definition in ast.walk(ast.parse(source)):
        if not isinstance(definition, ast.ClassDef):
            continue
        for node in ast.walk(definition):
            if isinstance(node, ast.FunctionDef):
                names.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                names.add(node.id)
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                names.add(node.attr)
    return {name for name in names if is_private(name)}


def lines_that_use(names, source):
    """As an attribute of anything but `self`, as a keyword of `replace`, or as text for `getattr`."""
    lines = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            used = node.attr
        elif isinstance(node, ast.keyword):
            used = node.arg
        elif isinstance(node, ast.Constant):
            used = node.value
        else:
            continue
        if used in names:
            lines.add(node.lineno)
    return sorted(lines)


def test_no_other_package_touches_a_private_member():
    names = set()
    for path in RESULTS.rglob("*.py"):
        names |= private_members(path.read_text("utf-8"))
    uses = []
    for path in PACKAGE.rglob("*.py"):
        if RESULTS not in path.parents:
            uses += [f"{path}:{line}" for line in lines_that_use(names, path.read_text("utf-8"))]
    assert uses == []


def test_the_check_finds_each_kind_of_use():
    names = private_members("class Result:\n    _cases: dict\n    def _row(self): self._seen = 1")
    uses = [
        "result._cases",
        "result._seen = 2",
        "replace(result, _cases={})",
        "getattr(result, '_row')",
        "self._cases",
    ]
    assert lines_that_use(names, "\n".join(uses)) == [1, 2, 3, 4]
