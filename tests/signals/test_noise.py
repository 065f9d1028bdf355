"""Synthesised noise against its model, and the combinations of links, on plain arrays."""

import numpy as np
import pytest
from scipy.integrate import quad

from odsim.errors import InputError
from odsim.signals import (
    Noise,
    PowerLaw,
    Process,
    Tap,
    allan_deviation,
    covariance,
    power_spectrum,
    separate_plasma,
    synthesize,
    tdmc,
)
from odsim.signals.links import STANDARD_LINKS, plasma_weights

PRESETS = ["antenna_35m", "troposphere_winter", "hydrogen_maser", "receiver_35m", "high_gain_antenna"]


def echoed(preset, time, count, delay=40.0):
    process, ones = Process("p", "", PowerLaw.preset(f"di_ruscio_2019/{preset}")), np.ones(len(time))
    return Noise([Tap(process, time, ones), Tap(process, time - delay, ones)], count, 0 * ones)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("tau", [1.0, 60.0])
def test_the_predicted_allan_deviation_is_the_integral_of_the_spectrum(preset, tau):
    law = PowerLaw.preset(f"di_ruscio_2019/{preset}")
    variance = quad(
        lambda f: 4 * law(f) * np.sinc(f * tau) ** 2 * np.sin(np.pi * f * tau) ** 2,
        0,
        0.5,
        epsabs=0,
        epsrel=1e-5,
        limit=500,
    )[0]
    assert law.allan_deviation(tau) == pytest.approx(np.sqrt(variance), rel=1e-3, abs=0)


@pytest.mark.parametrize("preset", PRESETS)
def test_synthesised_noise_has_the_predicted_allan_deviation_and_spectrum(preset):
    time = np.arange(100_000.0) + 0.37
    noise = echoed(preset, time, 1.0)
    (drawn,) = synthesize([noise], np.random.default_rng(1))
    found = allan_deviation(time, drawn, [1, 10, 60, 1000])
    predicted = np.sqrt([noise[:1].allan_variance(tau)["p"] for tau in found.tau])
    print(preset, found.deviation / predicted, (found.deviation - predicted) / found.error)
    assert (np.abs(found.deviation - predicted) < 4 * found.error).all()
    measured = power_spectrum(time, drawn, 1000)
    expected = noise.spectrum(measured.frequency)["p"] * np.sinc(measured.frequency) ** 2
    # Each band is two periods of the echo's ripple, with about 5,000 independent values.
    ratios = measured.density.reshape(10, -1)[1:].sum(axis=1) / expected.reshape(10, -1)[1:].sum(axis=1)
    assert np.abs(ratios - 1).max() < 4 / np.sqrt(50 * measured.segments / 4)


def test_draws_have_the_joint_covariance():
    law = PowerLaw(((1.0, -2 / 3),), highest=0.1, lowest=1e-3)
    process, time, ones = Process("p", "", law), np.array([0.0, 20, 47, 300]), np.ones(4)
    noises = [
        Noise([Tap(process, time, ones), Tap(process, time - 30, -ones)], 20.0, ones / 2),
        Noise([Tap(process, time + 5, np.arange(4.0))], 20.0, 0 * ones),
    ]
    random, matrix = np.random.default_rng(2), covariance(noises)
    draws = np.array([np.concatenate(synthesize(noises, random)) for _ in range(3000)])
    variances = np.diag(matrix)
    assert variances == pytest.approx(np.concatenate([noise.variance() for noise in noises]))
    assert (
        np.abs(draws.T @ draws / 3000 - matrix)
        <= 4 * np.sqrt((np.outer(variances, variances) + matrix**2) / 3000)
    ).all()


def test_the_plasma_free_weights():
    cassini = [*STANDARD_LINKS[:2], (34316e6, 34316e6 * 14 / 15)]
    assert plasma_weights(cassini)[0] == pytest.approx([-0.074431, 0.028715, 1.045716], abs=1e-6)
    with pytest.raises(InputError, match="different frequencies"):
        plasma_weights([STANDARD_LINKS[0]] * 3)


def test_plasma_is_separated_to_round_off():
    parts = np.random.default_rng(3).standard_normal((3, 100))
    links = [
        parts[0] + parts[1] * (7175e6 / up) ** 2 + parts[2] * (7175e6 / down) ** 2
        for up, down in STANDARD_LINKS
    ]
    assert np.array(separate_plasma(*links)) == pytest.approx(parts, rel=0, abs=1e-14)


def tdmc_gain(preset, count, round_trip):
    """The RMS of the two-way noise over that which TDMC leaves."""
    time = count * np.arange(3000.0)
    phase = PowerLaw.preset(f"di_ruscio_2019/{preset}").phase(-3e3, time[-1] + 100, np.random.default_rng(4))

    def local(when):
        return (phase(when + count / 2) - phase(when - count / 2)) / count

    signal, trip = 1e-12 * np.sin(time / 70), round_trip + 0 * time
    two_way, three_way = signal + local(time) + local(time - trip), signal + local(time - trip)
    left = tdmc(time, two_way, three_way, trip) - signal
    assert np.isnan(left[time < trip]).all() and np.isfinite(left[time > trip + 2 * count]).all()
    return np.std(two_way - signal) / np.nanstd(left)


@pytest.mark.parametrize("preset", ["antenna_35m", "troposphere_winter"])
def test_tdmc_cancels_local_noise_and_keeps_the_signal(preset):
    whole, half = tdmc_gain(preset, 1.0, 1000.0), tdmc_gain(preset, 1.0, 1000.5)
    print(preset, "TDMC gains:", whole, half, tdmc_gain(preset, 1.0, 1000.1), tdmc_gain(preset, 60.0, 990.0))
    assert whole > 1e15 and 3 < half < 6


def test_tdmc_follows_a_varying_round_trip_and_bridges_no_gap():
    time = np.delete(np.arange(2000.0), np.arange(500, 520))
    trip = 300 + 1e-3 * time
    found = tdmc(time, np.sin(time / 50), 0 * time, trip)
    missing = (time - trip < 1) | ((time - trip > 498) & (time - trip < 521))
    assert np.isnan(found).tolist() == missing.tolist()
    assert found[~missing] == pytest.approx(-np.sin((time - trip) / 50)[~missing], abs=1e-8)
