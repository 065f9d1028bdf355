"""The power spectra of Doppler links."""

from collections.abc import Iterator

import numpy as np

from odsim.errors import InputError
from odsim.notes import note
from odsim.outputs.doppler_links import LINK_COLUMNS, DopplerLink, doppler_links
from odsim.outputs.table import Column, OutputTable, TableRows
from odsim.problem.equations import ArcEquations
from odsim.results.records import Metric
from odsim.scenario.schema import OutputSettings
from odsim.signals.spectrum import power_spectrum

_LOWEST_FREQUENCY = 1e-4  # Hz
_FREQUENCIES = 200
_LONGEST_COUNT = 1000.0  # s


class Spectrum(OutputTable):
    """Each source of each Doppler link, at each frequency. It comes with `outputs.noise`."""

    name = "spectrum"
    columns = {
        **LINK_COLUMNS,
        "frequency": Column("The Fourier frequency", "Hz"),
        "density": Column("One-sided, of the fractional frequency of the whole link", "1/Hz"),
    }

    def is_default(self, outputs: OutputSettings) -> bool:
        return outputs.noise

    def of_arc(self, equations: ArcEquations, metrics: dict[str, Metric]) -> Iterator[TableRows]:
        for link in doppler_links(equations):
            yield from _predicted(link)
            yield from _measured(link)


def _predicted(link: DopplerLink) -> Iterator[TableRows]:
    if link.count_time >= _LONGEST_COUNT:
        return
    frequency = np.geomspace(_LOWEST_FREQUENCY, 0.5 / link.count_time, _FREQUENCIES)
    averaging = np.sinc(frequency * link.noise.count_time) ** 2
    densities = {}
    for source, density in link.noise.spectrum(frequency).items():
        # White noise is given as that of the counts, so it is already averaged.
        densities[source] = density if source == "white" else density * averaging
    densities["total"] = np.sum(list(densities.values()), axis=0)
    for source, density in densities.items():
        yield {**link.labels, "source": source, "frequency": frequency, "density": density}


def _measured(link: DopplerLink) -> Iterator[TableRows]:
    if link.residuals is None:
        return
    try:
        spectrum = power_spectrum(link.time, link.residuals)
    except InputError as error:
        note(f"The residuals of '{link.labels['measurement']}' have no spectrum: {error.cause}.")
        return
    yield {**link.labels, "source": "measured", "frequency": spectrum.frequency, "density": spectrum.density}
