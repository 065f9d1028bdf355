"""The numbers and units that commands print and put into table files, whatever the layout."""

import csv
import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from astropy.units import Quantity
from numpy.testing import assert_allclose
from outputs import beacon, probe
from scipy.stats import chi2

from odsim.cli import main

FOUR_DIGITS = 5.1e-4


class Printed:
    """What a command printed, as words without the rules and the punctuation of its tables."""

    def __init__(self, text):
        words = re.sub(r"[|,()\u2500-\u257f]", " ", text).split()
        self.text = " ".join(word for word in words if not re.fullmatch(r"[-=+]{2,}", word))

    def after(self, label, count):
        """The words that follow the first `label`."""
        _, found, rest = f" {self.text} ".partition(f" {label} ")
        assert found, f"'{label}' is not in: {self.text}"
        return rest.split()[:count]

    def section(self, heading):
        return Printed(self.text[self.text.index(heading) :])


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command beside probe.yaml and beacon.yaml, with `values` set. Its files go into `out`."""
    monkeypatch.chdir(tmp_path)
    Path("probe.yaml").write_text(probe.TEXT)
    Path("beacon.yaml").write_text(beacon.TEXT)

    def run(words, values=None):
        settings = [f"--set={key}={json.dumps(value)}" for key, value in (values or {}).items()]
        with pytest.raises(SystemExit) as stopped:
            main([*words.split(), *settings, "--out", "out", "--jobs", "1"])
        out, err = capsys.readouterr()
        assert stopped.value.code == 0, err
        return Printed(out)

    return run


def saved(job, case="default"):
    return json.loads(Path("out", f"{job}.json").read_text())["cases"][case]


def assert_printed(words, unit, expected, expected_unit):
    found = Quantity(np.array(words, float), unit).to_value(expected_unit)
    assert_allclose(found, expected, rtol=FOUR_DIGITS)


def errors_of(name, kept=slice(None)):
    return probe.errors_of(kept=kept)[probe.NAMES.index(name)]


def test_the_a_priori_the_whole_and_the_formal_sigma(command):
    printed = command("run probe.yaml")
    units = {"first.x": ("m", "km"), "second.vz": ("mm/s", "km/s"), "mars.gm": ("km3/s2", "km3/s2")}

    assert f"{len(probe.POINTS)} observations 14 parameters" in printed.text
    assert "a priori sigma formal" in printed.text
    for name, (natural, internal) in units.items():
        unit, *numbers = printed.after(name, 4)
        errors = errors_of(name)
        expected = [probe.PRIORS[probe.NAMES.index(name)], *map(probe.sigmas_of, (errors, errors[:-1]))]
        assert unit == natural
        assert_printed(numbers, unit, expected, internal)


def test_angles_and_very_small_numbers(command):
    values = {
        "bodies.mars.gravity": {"coefficients": {"c_2_0": -8.75e-4}},
        "estimate.parameters": {"mars.c_2_0": 2e-8},
        "outputs": {
            "mappings": {"end": {"type": "elements", "time": "stop"}},
            "focus": ["*.end.i", "mars.*"],
        },
    }
    printed = command("run probe.yaml", values)
    unit, _, sigma = printed.after("first.end.i", 3)

    assert unit == "arcsec"
    assert_printed(sigma, unit, saved("run")["mapped"]["first.end.i"]["sigma"], "rad")
    assert float(printed.after("mars.c_2_0", 1)[0]) == 2e-8
    assert_printed(printed.after("mars.j2", 1), "", 2e-8 * np.sqrt(5), "")


def test_the_largest_shares_and_the_worst_losses_come_first(command):
    printed = command(
        "run probe.yaml", {"outputs": {"focus": "radar.bias", "budget": True, "influence": True}}
    )
    errors = errors_of("radar.bias")
    variance = errors @ errors
    from_data = errors[: len(probe.POINTS)]
    parts = {f"noise of {name}": from_data[probe.POINTS.measurement == name] for name in probe.TIMES}
    parts |= {"a priori": errors[len(probe.POINTS) : -1], "consider laser.bias": errors[-1:]}
    shares = sorted(((part @ part / variance, source) for source, part in parts.items()), reverse=True)
    without = {arc: errors_of("radar.bias", probe.POINTS.arc != arc) for arc in probe.STATES}
    ratios = sorted(((np.sqrt(rest @ rest / variance), arc) for arc, rest in without.items()), reverse=True)

    assert " ".join(f"{source} {share:.0%}" for share, source in shares if share >= 0.005) in printed.text
    assert " ".join(f"{arc} x{ratio:.3g}" for ratio, arc in ratios) in printed.text


def test_the_values_the_changes_and_the_residuals_of_a_fit(command):
    printed = command("fit probe.yaml", {"tracking": "simulated", "truth.offsets": {"first.x": "100 m"}})
    fitted = saved("fit")
    x = fitted["parameters"]["first.x"]
    unit, value, change = printed.after("first.x", 3)
    residuals = fitted["residuals"]["radar"]
    residual_unit, used, rejected, *sizes = printed.section("Residuals").after("radar", 6)

    # A value has digits down to a small part of its sigma, however large it is.
    assert_allclose(Quantity(float(value), unit).to_value("km"), x["value"], rtol=0, atol=0.05 * x["sigma"])
    assert_printed(change, unit, x["value"] - 3000, "km")
    assert (used, rejected) == ("30", "0")
    assert "pre-fit RMS mean RMS" in printed.text
    assert_printed(sizes, residual_unit, [residuals[key] for key in ("prefit_rms", "mean", "rms")], "km")


def test_the_sigma_of_the_data_is_the_rms_over_their_points(command):
    # The second night is quieter, and shorter: it skips 30 of the 40 points.
    skip = [{"start": "2027-03-01T22:39:30 TDB", "stop": "2027-03-02T00:00:00 TDB"}]
    printed = command(
        "run beacon.yaml", {"noise.electronics.months": 2, "measurements.doppler.times.skip": skip}
    )
    passes, points, sigma, unit = printed.section("Observations").after("dss55 X/X", 4)
    variances = [beacon.covariance(beacon.TIMES)[0, 0]] * 40 + [beacon.WHITE**2] * 10

    assert (passes, points) == ("2", "50")
    assert_printed(sigma, unit, np.sqrt(np.mean(variances)), "km/s")
    assert "doppler: 30 removed skipped" in printed.text


def test_figures_of_merit(command):
    values = {
        "forces.leak": {"type": "acceleration", "value": ["3e-9 m/s2", "0 m/s2", "4e-9 m/s2"]},
        "outputs": {"forces": True, "conjunction": True},
    }
    printed = command("run probe.yaml", values)
    delta_v, unit = printed.after("first.leak.delta_v", 2)
    (day,) = printed.after("first.conjunction.day_of_year", 1)
    seconds = saved("run")["metrics"]["first.conjunction.day_of_year"]["value"]

    assert_printed(delta_v, unit, 5e-9 * 6 * 3600, "m/s")
    assert_allclose(float(day), seconds / 86400, rtol=0, atol=5e-5)


def test_monte_carlo(command):
    values = {
        "arcs.second": None,
        "estimate": {"parameters": {"radar.bias": "10 m", "mars.gm": "0.1 km3/s2"}},
    }
    printed = command("montecarlo probe.yaml --trials 4", values)
    found = saved("montecarlo")
    nees, low, _, high = printed.after("mean NEES of 2 parameters", 4)
    scatter_low, _, scatter_high = printed.section("scatter / sigma").after("of 2", 3)
    unit, *_, scatter = printed.after("radar.bias", 5)

    assert_printed(nees, "", found["montecarlo"]["nees"], "")
    assert_printed([low, high], "", np.divide(chi2.interval(0.99, 8), 4), "")
    assert_printed([scatter_low, scatter_high], "", np.sqrt(np.divide(chi2.interval(0.99, 4), 4)), "")
    assert_printed(scatter, unit, found["parameters"]["radar.bias"]["scatter"], "km")


def test_a_comparison(command):
    cases = {"baseline": {}, "coarse": {"set": {"measurements.laser.sigma": "1000 km"}}}
    printed = command("compare probe.yaml", {"cases": cases})
    baseline = probe.sigmas_of(errors_of("radar.bias"))
    coarse = probe.sigmas_of(errors_of("radar.bias", probe.POINTS.measurement == "radar"))
    unit, *sigmas, gain = printed.after("radar.bias", 4)

    assert_printed(sigmas, unit, [baseline, coarse], "km")
    assert gain == f"{baseline / coarse:.3g}"
    assert "value baseline coarse measurements.laser.sigma 1000 km 2 m" in printed.text


def test_a_sweep_and_its_file(command):
    printed = command("sweep probe.yaml measurements.laser.sigma=2m,1000km", {"outputs.focus": "first.vx"})
    expected = [
        probe.sigmas_of(errors_of("first.vx")),
        probe.sigmas_of(errors_of("first.vx", probe.POINTS.measurement == "radar")),
    ]
    (unit,) = printed.after("first.vx", 1)
    sigmas = [printed.after(f"{value} default", 1)[0] for value in ("2m", "1000km")]
    rows = csv.DictReader(Path("out/sweep.csv").read_text().splitlines())

    assert_printed(sigmas, unit, expected, "km/s")
    assert_allclose([float(row["first.vx [km/s]"]) for row in rows], expected, rtol=1e-6)


def test_a_plan_s_passes_start_in_utc(command):
    printed = command("plan beacon.yaml --target doppler.bias --hours 1")
    found = saved("plan")
    choice = found["choice"]
    sigma, unit, _, _, hours = printed.after("doppler.bias:", 5)

    assert any(row["chosen"] for row in found["plan"])
    for row in (row for row in found["plan"] if row["chosen"]):
        start = datetime(2027, 2, 28, 22) + timedelta(seconds=row["time"] - 69.185)  # less TDB − UTC
        assert printed.after(row["pass"], 2) == [start.isoformat(timespec="minutes"), f"{row['hours']:.1f}"]
    assert_printed(sigma, unit, choice["sigma"], "km/s")
    assert hours == f"{choice['hours']:.1f}"


@pytest.mark.parametrize(
    ("style", "suffix", "rule"), [("csv", "csv", ","), ("latex", "tex", "&"), ("markdown", "md", "|")]
)
def test_a_table_file_keeps_six_digits_of_a_small_number(command, style, suffix, rule):
    command(f"run probe.yaml --tables {style}")
    lines = Path(f"out/default.parameters.{suffix}").read_text().replace("\\", "").splitlines()
    rows = [[cell.strip() for cell in line.split(rule)] for line in lines]
    headings = next(row for row in rows if "sigma" in row)
    cells = dict(zip(headings, next(row for row in rows if "second.vz" in row), strict=True))

    assert (cells["unit"], float(cells["value"]), float(cells["sigma_apriori"])) == ("km/s", -2.0, 5e-5)
    assert_allclose(float(cells["sigma"]), probe.sigmas_of(errors_of("second.vz")), rtol=5e-6)
