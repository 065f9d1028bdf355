"""Small results, built without running anything."""

from dataclasses import replace

import numpy as np

from odsim.results.case import CaseResult
from odsim.results.estimates import Estimate
from odsim.results.outputs import CaseOutputs
from odsim.results.records import CaseInputs, Covariance
from odsim.results.result import Result

ESTIMATES = [
    Estimate(name="a.x", kind="estimated", unit="km", value=1.0, sigma=2.0, sigma_formal=2.0),
    Estimate(name="mars.c_2_0", kind="estimated", unit="", value=-5.0, sigma=3.0, sigma_apriori=10.0),
    Estimate(name="a.end.r", kind="mapped", unit="km", value=7.0, sigma=4.0),
    Estimate(name="mars.j2", kind="derived", unit="", value=5.0, sigma=3.0),
]
PARAMETERS = Covariance(["a.x", "mars.c_2_0"], np.array([[4.0, 3.0], [3.0, 9.0]]))
JOINT = Covariance(
    [estimate.name for estimate in ESTIMATES],
    np.array([[4.0, 3, 2, -3], [3, 9, 0, -9], [2, 0, 16, 0], [-3, -9, 0, 9]]),
)


def case(**changes):
    """`changes` are to its outputs."""
    inputs = CaseInputs(
        epoch="2030-01-01T00:00:00.000000000 TDB", focus=["mars.j2", "a.x"], use=[], settings={}, export=[]
    )
    outputs = CaseOutputs(
        estimates={estimate.name: estimate for estimate in ESTIMATES}, covariances=[PARAMETERS, JOINT]
    )
    return CaseResult(
        name="only", description="", observations=3, inputs=inputs, outputs=replace(outputs, **changes)
    )


def result(**changes):
    return Result(scenario="made_up", job="run", cases={"only": case(**changes)}, notes=[])
