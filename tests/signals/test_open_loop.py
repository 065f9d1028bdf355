import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from odsim.environment.time import Epoch
from odsim.errors import InputError
from odsim.signals.open_loop import (
    Record,
    Tuning,
    cramer_rao_bound,
    estimate_frequency,
    sky_frequency,
    synthesize_records,
)

EPOCH = Epoch.parse("2010-08-15T12:00:00 UTC")
FIXED = Tuning(8.43e9)


def tone(duration, frequency=20.3, rate=128.0, cn0=np.inf, tuning=FIXED, seed=0):
    rng = np.random.default_rng(seed)
    return synthesize_records(lambda t: frequency * t, EPOCH, duration, rate, cn0, tuning, rng)


@pytest.mark.parametrize(
    ("window", "cn0", "count"), [(11, 5, 500), (11, 300, 500), (1, 50, 4000), (1, 1e3, 4000), (1, 1e6, 4000)]
)
def test_unbiased_efficient_and_honest(window, cn0, count):
    """The frequency differs from window to window, so that it falls everywhere between FFT bins."""
    truth = np.random.default_rng(1).uniform(-500, 500, count)
    records = synthesize_records(
        lambda t: truth[(t // window).astype(int)] * (t % window),
        *(EPOCH, count * window, 1024.0, cn0, FIXED, np.random.default_rng(2)),
    )
    sky = sky_frequency(records, window, step=window)
    error = sky.offset - truth[(sky.time // window).astype(int)]
    bound = cramer_rao_bound(cn0, window)
    print(
        f"\n{window} s, {10 * np.log10(cn0):.0f} dB-Hz: bound {1e3 * bound:.3g} mHz,"
        f" kept {len(error)}/{count},"
        f" scatter/bound {error.std() / bound:.3f}, scatter/sigma {np.std(error / sky.sigma):.3f},"
        f" mean/bound {error.mean() / bound:+.3f}"
    )
    assert len(error) > 0.99 * count
    assert abs(error.mean()) < 3 * bound / np.sqrt(count)
    three_standard_errors = 3 / np.sqrt(2 * count)
    assert error.std() == pytest.approx(bound, rel=three_standard_errors)
    assert np.std(error / sky.sigma) == pytest.approx(1, rel=three_standard_errors)
    assert sky.snr.mean() == pytest.approx(cn0 * window, rel=0.03)


def test_cramer_rao_bound_inverts_the_fisher_information():
    seconds, cn0 = np.arange(11000) / 1000, 300.0
    partials = np.column_stack([np.ones_like(seconds), 2 * np.pi * seconds])
    covariance = np.linalg.inv(2 * cn0 / 1000 * partials.T @ partials)
    assert cramer_rao_bound(cn0, 11.0) == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_equals_the_papers_peak_of_a_long_fft(seed):
    samples = np.concatenate([record.samples for record in tone(11, -3.217, 1024.0, cn0=10, seed=seed)])
    power = np.abs(np.fft.fft(samples, 2**17)) ** 2
    peak = power.argmax()
    low, top, high = np.log(power[peak - 1 : peak + 2])
    papers = (peak + (low - high) / (2 * (low - 2 * top + high))) * 1024 / 2**17 - 1024
    estimate = estimate_frequency(samples, 1024.0)
    assert estimate.detected
    assert abs(estimate.frequency - papers) < 0.005 * estimate.sigma


@pytest.mark.parametrize("size", [16, 1000, 1021])
@pytest.mark.parametrize("frequency", [0.0, -1e-3, 0.123456789, -0.4999, 0.4999])
@pytest.mark.parametrize("amplitude", [1e-200, 1e200])
def test_noise_free_tone_is_exact(size, frequency, amplitude):
    estimate = estimate_frequency(amplitude * np.exp(2j * np.pi * frequency * np.arange(size) + 1j), 1.0)
    assert estimate.frequency == pytest.approx(frequency, abs=1e-12)
    assert 0 < estimate.sigma < 1e-8


def test_noise_and_silence_are_not_carriers():
    sky = sky_frequency(tone(3000, cn0=1e-9), window=1.0)
    assert (len(sky.time), sky.dropped_below_threshold, sky.dropped_for_gaps) == (0, 3000, 0)
    assert not estimate_frequency(np.zeros(100, complex), 1.0).detected


def test_a_microhertz_survives_at_ka_band():
    tuning = Tuning(32.028e9, (-654321.1234567, -2.5, 1e-4))
    sky = sky_frequency(tone(30, 7.000001, 1024.0, tuning=tuning))
    assert (sky.epoch, sky.base) == (EPOCH, 32.028e9)
    np.testing.assert_allclose(sky.time, np.arange(20) + 5.5 - 0.5 / 1024, rtol=0, atol=1e-12)
    # The mean over a plain count of `count_time`, of a frequency that is quadratic in time.
    expected = -654321.1234567 - 2.5 * sky.time + 1e-4 * (sky.time**2 + sky.count_time**2 / 12) + 7.000001
    np.testing.assert_allclose(sky.offset, expected, rtol=0, atol=1e-8)


def test_result_does_not_depend_on_how_the_tuning_shares_the_signal():
    """A constant sky frequency, seen through a tuning that wanders by 2 mHz over the window."""
    tuning = Tuning(8.43e9, (0.0, 1e-4, 1e-5))
    records = synthesize_records(
        lambda t: 5 * t - 1e-4 * t**2 / 2 - 1e-5 * t**3 / 3,
        *(EPOCH, 15, 128.0, np.inf, tuning, np.random.default_rng(0)),
    )
    np.testing.assert_allclose(sky_frequency(records).offset, 5, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("window", "step"), [(11, 1), (1, 1), (2, 7.3), (1200, 100)])
def test_record_boundaries_and_bases_do_not_matter(window, step):
    tuning = Tuning(8.43e9, (100.0, 0.5))
    records = list(tone(2500, cn0=1e3, tuning=tuning))
    samples = np.concatenate([record.samples for record in records])
    cut = 200_001
    rebased = Tuning(8.431e9, (100.0 - 1e6, 0.5)).after(cut / 128)
    two = [
        Record(EPOCH, 128.0, samples[:cut], tuning),
        Record(EPOCH + cut / 128, 128.0, samples[cut:], rebased),
    ]
    one, other = sky_frequency(records, window, step), sky_frequency(two, window, step)
    assert (one.dropped_for_gaps, other.dropped_for_gaps) == (0, 0)
    np.testing.assert_allclose(np.diff(one.time), one.step)
    np.testing.assert_allclose(other.offset, one.offset, rtol=0, atol=1e-8)
    assert np.all(np.abs(one.offset - (120.3 + 0.5 * one.time)) < 5 * one.sigma)


def test_no_window_bridges_a_gap():
    records = list(tone(100))
    records[70].samples[5] = np.nan
    records[90:] = [replace(record, tuning=Tuning(8.43e9 + 5)) for record in records[90:]]
    records[40:] = [replace(record, start=record.start + 0.3 / 128) for record in records[40:]]
    del records[20:23]
    sky = sky_frequency(records, window=4.0)
    starts = np.r_[0:17, 23:37, 40:67, 71:87, 90:97]
    lag = np.where(starts >= 40, 0.3 / 128, 0)
    np.testing.assert_allclose(sky.time, starts + 2 - 0.5 / 128 + lag, rtol=0, atol=1e-12)
    np.testing.assert_allclose(sky.offset, np.where(starts < 90, 20.3, 25.3), rtol=0, atol=1e-9)
    assert (sky.dropped_for_gaps, sky.dropped_below_threshold) == (97 - len(starts), 0)


def test_windows_keep_their_grid_after_a_gap():
    records = list(tone(50))
    del records[12]
    sky = sky_frequency(records, window=10.0, step=10.0)
    assert (np.round(sky.time).tolist(), sky.dropped_for_gaps) == ([5, 25, 35, 45], 1)


def test_memory_does_not_grow_with_the_recording():
    def peak(duration):
        tracemalloc.start()
        try:
            sky = sky_frequency(tone(duration, rate=4096.0, cn0=100), step=11.0)
            assert len(sky.time) == duration // 11
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    sky_frequency(tone(11))  # imports are not part of it
    short, long = peak(300), peak(3000)  # the long one is 197 MB of samples
    assert long < 25e6
    assert long < short + 1e6


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sky_frequency([]), "no samples"),
        (lambda: sky_frequency(tone(5)), "shorter than the 11 s window"),
        (lambda: sky_frequency(tone(5), window=-1), "window must be positive"),
        (lambda: sky_frequency(tone(5), window=0.01), "from 16 to"),
        (lambda: sky_frequency(tone(5), window=1e9), "from 16 to"),
        (lambda: sky_frequency(tone(5), step=1e-3), "shorter than one sample"),
        (lambda: sky_frequency([*tone(5), *tone(5)]), "5 s before the last one ends"),
        (lambda: sky_frequency([*tone(5), *tone(5, rate=64.0)]), "rate changes"),
        (lambda: estimate_frequency(np.ones(100), 1.0), "complex"),
        (lambda: estimate_frequency(np.full(100, np.nan, complex), 1.0), "finite"),
        (lambda: cramer_rao_bound(0, 1), "cn0"),
        (lambda: tone(5, cn0=-3), "not in dB"),
        (lambda: list(tone(5, frequency=70)), "leaves the band"),
        (lambda: list(tone(5, frequency=np.nan)), "finite value"),
        (lambda: Tuning(np.nan), "finite"),
        (lambda: Record(EPOCH, 0.0, np.ones(3, complex), FIXED), "rate"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
