"""Every bundled case gives the sigmas that are stored beside this file, so no change moves one unnoticed.

After a change that is meant to move them, or to add a case, store them again:

    ODSIM_DATA=DIR python tests/papers/test_stored_sigmas.py SCENARIO...
"""

import json
import sys
from pathlib import Path

import pytest

import odsim

STORED = Path(__file__).with_name("sigmas")
SCENARIOS = sorted(path.stem for path in (Path(__file__).parents[2] / "scenarios").glob("*.yaml"))
CUT_DOWN = {
    "bepicolombo_more": {
        "arcs.day.stop": "5 day",
        "forces.mercury.degree": 8,
        "estimate.gravity.mercury.degree": 8,
    }
}
NEED_DATA = ["titan_t11"]


def computed(name, data=None):
    result = odsim.run(odsim.load(name, data=data, values=CUT_DOWN.get(name)), jobs=1)
    cases = {}
    for case in result.values():
        table = case.table()
        cases[case.name] = dict(zip(table["name"].tolist(), table["sigma"].tolist(), strict=True))
    return {"iers": result.versions["astropy-iers-data"], "cases": cases}


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_case_gives_its_stored_sigmas(name, request):
    stored = json.loads((STORED / f"{name}.json").read_text())
    now = computed(name, request.getfixturevalue("data") if name in NEED_DATA else None)
    # Each release of the IERS table revises its predictions, which moves the stations by metres.
    tolerance = 1e-9 if now["iers"] == stored["iers"] else 1e-3
    assert list(now["cases"]) == list(stored["cases"])
    for case, sigmas in stored["cases"].items():
        assert now["cases"][case] == pytest.approx(sigmas, rel=tolerance, abs=0), case


if __name__ == "__main__":
    for scenario in sys.argv[1:]:
        (STORED / f"{scenario}.json").write_text(json.dumps(computed(scenario), indent=0) + "\n")
