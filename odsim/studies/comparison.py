"""Sets cases side by side."""

from odsim.errors import InputError
from odsim.results.case import CaseResult
from odsim.results.comparison import Comparison, compare_results
from odsim.results.result import Result
from odsim.scenario.scenario import Scenario
from odsim.studies.covariance import run


def compare(*sources: Scenario | Result | CaseResult, baseline: str | None = None) -> Comparison:
    """Compare the cases of results, or of scenarios, which are run first.

    The baseline is the case of that name; by default the one named `baseline`, or else the first.
    """
    for source in sources:
        if not isinstance(source, Scenario | Result | CaseResult):
            raise InputError(
                "odsim.compare takes results or scenarios, each as an argument, "
                f"not a {type(source).__name__}"
            )
    results = [run(source) if isinstance(source, Scenario) else source for source in sources]
    return compare_results(results, baseline)
