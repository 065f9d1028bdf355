"""The figures that the pages on noise and on open-loop recordings quote for plain arrays."""

import numpy as np
import pytest

from odsim.signals import PowerLaw, cramer_rao_bound, estimate_frequency, separate_plasma, tdmc


def test_the_plasma_free_weights_of_standard_transponders():
    weights = separate_plasma(*np.eye(3)).plasma_free
    assert weights == pytest.approx([-0.075134, 0.029418, 1.045716], rel=0, abs=5e-7)


@pytest.mark.parametrize(
    ("count", "round_trip", "antenna", "troposphere"),
    [(1.0, 1000.1, 12, 16), (1.0, 1000.5, 3.8, 5.3), (60.0, 990.0, 1.8, 2.7)],
)
def test_tdmc_s_gain_when_the_round_trip_falls_between_samples(count, round_trip, antenna, troposphere):
    time = count * np.arange(3000.0)

    def gain(preset):
        law = PowerLaw.preset(f"di_ruscio_2019/{preset}")
        phase = law.phase(-3e3, time[-1] + 100, np.random.default_rng(4))
        now, then = ((phase(t + count / 2) - phase(t - count / 2)) / count for t in (time, time - round_trip))
        left = tdmc(time, two_way=now + then, three_way=then, round_trip=round_trip)
        return np.std(now + then) / np.nanstd(left)

    assert gain("antenna_35m") == pytest.approx(antenna, rel=0.1)
    assert gain("troposphere_winter") == pytest.approx(troposphere, rel=0.1)


@pytest.mark.parametrize(("drift", "expected"), [(1, 1.04), (2, 1.20), (4, 2.6)])
def test_a_drift_from_the_tuning_raises_the_scatter(drift, expected):
    """`drift` is in units of 1/T². Every window holds the same sweep, which passes 2 Hz at its middle."""
    window = 11
    rate = 16
    cn0 = 10**2.5
    count = 800
    from_middle = (np.arange(window * rate) + 0.5) / rate - window / 2
    sweep = np.exp(2j * np.pi * (2 * from_middle + drift / window**2 * from_middle**2 / 2))
    real, imaginary = np.random.default_rng(0).standard_normal((2, count, len(sweep)))
    windows = sweep + np.sqrt(rate / (2 * cn0)) * (real + 1j * imaginary)

    found = [estimate_frequency(samples, rate).frequency for samples in windows]
    ratio = np.std(found) / cramer_rao_bound(cn0, window)
    print(drift, "/ T²: scatter / bound", ratio)
    assert ratio == pytest.approx(expected, rel=3 / np.sqrt(2 * count))

    # The same from theory: the noise moves the periodogram's peak by its slope over its curvature.
    baseband = sweep * np.exp(-4j * np.pi * from_middle)
    carrier = baseband.mean()
    curvature = np.mean(from_middle**2 * baseband * carrier.conjugate()).real / abs(carrier)
    assert np.mean(from_middle**2) / curvature == pytest.approx(expected, rel=0.005)
