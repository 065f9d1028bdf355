"""Sigmas by pass, and the editing of outliers."""

from dataclasses import replace

import numpy as np

from odsim.errors import InputError
from odsim.measurements.series import Series
from odsim.notes import note
from odsim.numerics.arrays import Array, rms
from odsim.problem.equations import EquationBlock
from odsim.scenario.schema import FitSettings

_FEWEST_TO_REWEIGHT = 10  # points in a pass
_MEDIAN_TO_SIGMA = 1.4826  # of the absolute values of a Gaussian
_LEAST_SCALE = 1e-3  # of a sigma, so that data without noise keep a finite weight


def sigmas_by_pass(series: Series, is_generalized: bool) -> Array:
    """White weights give all the points of a pass the RMS of its coloured noise."""
    assert series.sigma is not None and series.passes is not None
    sigmas = series.sigma.copy()
    for each, points in series.passes:
        if series.noise is not None and not is_generalized:
            sigmas[points] = rms(sigmas[points])
        if not (sigmas[points] > 0).all():
            key = ("measurements", series.measurement, "noise")
            raise InputError(f"no noise acts on the pass {each}", key=key)
    return sigmas


def edited(block: EquationBlock, fit: FitSettings) -> EquationBlock:
    """With each point judged, and each pass weighted again, by the residuals."""
    if fit.reweight and block.is_generalized:
        note(f"'{block.series.measurement}' has generalized weights, so it is not reweighted.")
    sigmas = block.sigmas.copy()
    used = block.used.copy()
    for _, points in block.passes:
        sizes = np.abs(block.residuals[points]) / sigmas[points]
        reweights = fit.reweight and len(sizes) >= _FEWEST_TO_REWEIGHT and not block.is_generalized
        if fit.reject_above:
            # The median keeps the outliers themselves out of the scale.
            scatter = _MEDIAN_TO_SIGMA * np.median(sizes) if len(sizes) > 2 else 0.0
            used[points] = sizes <= fit.reject_above * max(scatter, _LEAST_SCALE if reweights else 1.0)
        if reweights and used[points].any():
            sigmas[points] *= max(rms(sizes[used[points]]), _LEAST_SCALE)
    return replace(block, sigmas=sigmas, used=used)
