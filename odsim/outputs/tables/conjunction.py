"""How near the line of sight passes the Sun."""

from collections.abc import Iterator

import numpy as np

from odsim.environment.time import Epoch
from odsim.measurements.propagated_arc import PropagatedArc
from odsim.numerics.arrays import Array, dot, norm
from odsim.outputs.table import ARC, Column, OutputTable, TableRows, instant
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric
from odsim.scenario.schema import OutputSettings
from odsim.units import DAY

_SAMPLES = 1000
_FINE_SAMPLES = 2000  # between the neighbours of the nearest sample


class Conjunction(OutputTable):
    """Evenly spaced times in each arc. It comes with `outputs.conjunction`.

    It adds the metrics `ARC.conjunction.impact_parameter`, the least one, and `ARC.conjunction.day_of_year`.
    """

    name = "conjunction"
    columns = {
        "arc": ARC,
        "time": instant("When the signal reaches the geocentre"),
        "impact_parameter": Column("The least distance of its path from the Sun's centre", "km"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return outputs.conjunction

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        arc = equations.arc
        sent = np.linspace(arc.start, arc.stop, _SAMPLES)
        received, distances = _impact_parameters(arc, sent)

        nearest = int(np.argmin(distances))
        before = sent[max(nearest - 1, 0)]
        after = sent[min(nearest + 1, _SAMPLES - 1)]
        fine_received, fine_distances = _impact_parameters(arc, np.linspace(before, after, _FINE_SAMPLES))
        date = arc.epoch + float(fine_received[np.argmin(fine_distances)])
        year = date.iso("UTC")[:4]
        day_of_year = date - Epoch.parse(f"{year}-001", "UTC") + DAY
        metrics[f"{arc.name}.conjunction.impact_parameter"] = Metric(float(fine_distances.min()), "km")
        metrics[f"{arc.name}.conjunction.day_of_year"] = Metric(day_of_year, "s")
        yield {"time": received, "impact_parameter": distances}


def _impact_parameters(arc: PropagatedArc, sent: Array) -> tuple[Array, Array]:
    """The times of reception, and the distances."""
    received = arc.seen_from_earth(sent)
    earth = arc.body_on_the_way("earth").ephemeris(received)
    to_spacecraft = arc.spacecraft().ephemeris(sent) - earth
    to_sun = arc.body_on_the_way("sun").ephemeris(received) - earth
    share_of_path = np.clip(dot(to_sun, to_spacecraft) / norm(to_spacecraft) ** 2, 0, 1)
    return received, norm(to_sun - share_of_path[:, None] * to_spacecraft)
