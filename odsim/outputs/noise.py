"""Allan deviations and spectra of Doppler links: predicted by source, and measured on residuals."""

from collections.abc import Iterator, Sequence

import numpy as np

from odsim.errors import InputError
from odsim.measurements.radio.doppler import Doppler
from odsim.notes import note
from odsim.problem.weighting import Weighted
from odsim.results.table import ResultTable
from odsim.scenario.case import Case
from odsim.signals.allan import allan_deviation
from odsim.signals.noise import Noise
from odsim.signals.spectrum import power_spectrum
from odsim.units import SPEED_OF_LIGHT

_TAUS = (1.0, 3.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1000.0, 3000.0)


def noise_sheets(case: Case, all_weighted: Sequence[Weighted]) -> Iterator[tuple[str, ResultTable]]:
    """In fractional frequency of the whole link. The sources `total` and `measured` are for comparing."""
    for each in all_weighted:
        series, doppler = each.series[each.used], case.measurements[each.series.measurement]
        if not isinstance(doppler, Doppler) or len(series) < 8:
            continue
        scale = (2 if series.link.transmitter else 1) / SPEED_OF_LIGHT / doppler.per_natural_unit(series)
        noise = each.noise or Noise([], doppler.count_time, each.sigma)
        noise = Noise.combination([(scale, noise[np.flatnonzero(each.used)[:: 1 + len(series) // 200]])])
        labels = {
            "measurement": series.measurement,
            "link": f"{series.link} {series.observable}".removesuffix(" doppler"),
            "points": len(series),
        }
        taus = [doppler.count_time, *(tau for tau in _TAUS if tau > doppler.count_time)]
        frequency = (
            np.geomspace(1e-4, 0.5 / doppler.count_time, 200) if doppler.count_time < 1000 else np.empty(0)
        )
        for tau in taus:
            variances = noise.allan_variance(tau)
            variances["total"] = sum(variances.values())
            yield (
                "allan",
                ResultTable.of(
                    {"tau": "s"},
                    **labels,
                    source=list(variances),
                    tau=tau,
                    deviation=np.sqrt(np.abs(list(variances.values()))),
                ),
            )
        averaging = np.sinc(frequency * noise.count_time) ** 2
        densities = {
            source: density * (1 if source == "white" else averaging)
            for source, density in noise.spectrum(frequency).items()
        }
        for source, density in (densities | {"total": sum(densities.values())}).items():
            yield (
                "spectrum",
                ResultTable.of(
                    _SPECTRUM_UNITS, **labels, source=source, frequency=frequency, density=density
                ),
            )
        if series.value is None:
            continue
        y = scale * each.rows.residual[each.used]
        try:
            allan, spectrum = allan_deviation(series.time, y, np.array(taus)), power_spectrum(series.time, y)
        except InputError as error:
            note(f"The residuals of '{series.measurement}' have no Allan deviation: {error.cause}.")
            continue
        yield (
            "allan",
            ResultTable.of(
                {"tau": "s"}, **labels, source="measured", tau=allan.tau, deviation=allan.deviation
            ),
        )
        yield (
            "spectrum",
            ResultTable.of(
                _SPECTRUM_UNITS,
                **labels,
                source="measured",
                frequency=spectrum.frequency,
                density=spectrum.density,
            ),
        )


_SPECTRUM_UNITS = {"frequency": "Hz", "density": "1/Hz"}
