"""The size of each force along the trajectory."""

from collections.abc import Iterator

import numpy as np

from odsim.numerics.arrays import Array, norm
from odsim.numerics.lanes import NODES
from odsim.outputs.table import ARC, Column, OutputTable, TableRows, instant
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric
from odsim.scenario.schema import OutputSettings

_MOST_STEPS = 250


class Forces(OutputTable):
    """Samples of each force. It comes with `outputs.forces`.

    A body's gravity is its whole pull on the spacecraft, with `FORCE_harmonics` apart. It adds the metrics
    `ARC.FORCE.delta_v`, and `ARC.FORCE.time_largest` for a force that is ever the largest.
    """

    name = "forces"
    columns = {
        "arc": ARC,
        "force": Column("The force"),
        "time": instant("The sample's time"),
        "acceleration": Column("Its size", "km/s2"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return outputs.forces

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        arc = equations.arc
        steps = arc.trajectory.steps
        sizes = {}
        for name, force in arc.trajectory.forces.items():
            for label, acceleration in force.parts(name, steps.times, steps.states).items():
                sizes[label] = norm(acceleration)
        shown = slice(None, None, 1 + len(steps.times) // (NODES * _MOST_STEPS))
        for label, size in sizes.items():
            metrics[f"{arc.name}.{label}.delta_v"] = Metric(float(size @ steps.weights), "km/s")
            others = [other for name, other in sizes.items() if name != label]
            lead = size - np.max([np.zeros_like(size), *others], axis=0)
            if (lead > 0).any():
                metrics[f"{arc.name}.{label}.time_largest"] = Metric(_time_positive(steps.times, lead), "s")
            yield {"force": label, "time": steps.times[shown], "acceleration": size[shown]}


def _time_positive(times: Array, values: Array) -> float:
    """For how long the straight lines through the samples lie above zero."""
    higher_end = np.maximum(values[:-1], values[1:]).clip(min=0)
    change = np.abs(np.diff(values)).clip(min=1e-300)
    return float(np.diff(times) @ np.minimum(higher_end / change, 1))
