"""The trajectory and its ground track."""

from collections.abc import Iterator

import numpy as np

from odsim.numerics.arrays import apply_transposed, norm
from odsim.outputs.table import ARC, Column, OutputTable, TableRows, instant
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric
from odsim.scenario.schema import OutputSettings

_MOST_SAMPLES = 2000


class Geometry(OutputTable):
    """Samples of each arc that continues no other. They crowd where the integrator's steps do."""

    name = "geometry"
    columns = {
        "arc": ARC,
        "center": Column("The arc's centre"),
        "time": instant("The sample's time"),
        **{axis: Column("The position about the centre, on ICRF axes", "km") for axis in "xyz"},
        "altitude": Column("Above the centre's shape", "km"),
        "latitude": Column("Planetocentric", "rad"),
        "longitude": Column("Eastward", "rad"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return True

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        arc = equations.arc
        if equations.case.arcs[arc.name].follows is not None:
            return
        nodes = arc.trajectory.steps.times
        nodes = nodes[nodes <= arc.stop]
        times = nodes[:: 1 + len(nodes) // _MOST_SAMPLES]
        position = arc.trajectory.position(times)
        to_icrf = arc.orientation(arc.center)(times).reshape(-1, 3, 3)
        fixed = apply_transposed(to_icrf, position)
        yield {
            "center": arc.center,
            "time": times,
            "x": position[:, 0],
            "y": position[:, 1],
            "z": position[:, 2],
            "altitude": arc.surface(arc.center).altitude(times, position),
            "latitude": np.arcsin(fixed[:, 2] / norm(fixed)),
            "longitude": np.arctan2(fixed[:, 1], fixed[:, 0]),
        }
