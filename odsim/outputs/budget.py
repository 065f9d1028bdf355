"""Each source's share of a variance, and the true variance where white weights meet coloured noise."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from odsim.estimation.rows import Rows
from odsim.estimation.solution import Errors
from odsim.numerics.arrays import Array
from odsim.problem.solving import Solved
from odsim.problem.weighting import Whitened, joint_blocks
from odsim.signals.noise import covariance


def error_budget(solved: Solved, errors: Errors) -> tuple[dict[str, Array], Array | None]:
    """The variances by source, which add up to the whole; and what coloured noise adds to the covariance.

    The estimate is linear in the whitened rows, so each row's gain squared is its share.
    """
    shares: dict[str, Array] = defaultdict(lambda: np.zeros(len(errors.shared)))
    excess = None
    for gain in solved.solution.gains(errors, None, solved.priors):
        shares["a priori"] += (gain**2).sum(axis=0)
    for name, arc in solved.arcs.items():
        process = (
            [Rows([], np.empty((3 * len(arc.chain.values), 0)), *arc.chain.prior()[::-1])]
            if arc.chain
            else []
        )
        gains = solved.solution.gains(
            errors, name, [each.rows for each in arc.whitened] + arc.priors + process
        )
        for each, gain in zip(arc.whitened, gains, strict=False):
            for measurement in np.unique(each.measurement):
                shares[f"noise of {measurement}"] += (gain[each.measurement == measurement] ** 2).sum(axis=0)
        for gain in gains[len(arc.whitened) : len(gains) - len(process)]:
            shares["a priori"] += (gain**2).sum(axis=0)
        if process:
            forces = np.repeat(arc.sheets["batches"]["force"], 3)
            for force in np.unique(forces):
                shares[f"stochastic {force}"] += (gains[-1][forces == force] ** 2).sum(axis=0)
        coloured = [(each, gain) for each, gain in zip(arc.whitened, gains, strict=False) if each.noise]
        if coloured:
            excess = _excess(coloured) + (0.0 if excess is None else excess)
    for name, column in zip(solved.consider, (errors.consider * solved.consider_sigmas).T, strict=True):
        shares[f"consider {name}"] = column**2
    return dict(shares), excess


def _excess(coloured: Sequence[tuple[Whitened, Array]]) -> Array:
    total = np.zeros((coloured[0][1].shape[1],) * 2)
    for block in joint_blocks(
        [(each.time, each.passes, np.ones(len(each.time), bool), each.noise) for each, _ in coloured]
    ):
        gain = np.vstack([coloured[index][1][mask] for index, mask in block])
        noises = [noise[mask] for index, mask in block if (noise := coloured[index][0].noise)]
        total += gain.T @ covariance(noises) @ gain - gain.T @ gain
    return total
