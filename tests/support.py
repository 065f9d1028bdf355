"""Small tools that tests share."""

import subprocess
import sys
from pathlib import Path

from odsim.parameters import ParameterValues
from odsim.problem.propagation import Propagator
from odsim.scenario.document import Document
from odsim.scenario.files import Files
from odsim.scenario.scenario import Scenario

ROOT = Path(__file__).parents[1]


def scenario_from(text, values=None, folder=None):
    """A scenario from YAML text, with `values` set by dotted path. Its files are looked for in `folder`."""
    files = Files([], [Path(folder)] if folder else [])
    scenario = Scenario(Document.parse(text, "test.yaml"), files, Path("test.yaml"))
    return scenario.set(values) if values else scenario


def propagated(case, values=None):
    """The first arc and its trajectory, with parameters moved to `values`."""
    arc = Propagator.of(case, case.first_arc).propagate(ParameterValues(values or {}))
    return arc, arc.trajectory


def named(trajectory, name):
    """One of the parameters of its forces."""
    (parameter,) = [each for each in trajectory.parameters if each.name == name]
    return parameter


def odsim_command(*arguments, cwd, **options):
    command = [sys.executable, "-m", "odsim", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600, **options)
