from collections import Counter

import numpy as np
import pytest

from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.diagnostics.model_check.wander import Wander
from lamalab.physics import Probe
from wandering_chip import flicker

PROBES = [Probe(1e-8 * k) for k in range(7)]


def filled(which, outcomes, times, cuts):
    timeline = Timeline(3, 1e-4, timed=True)
    for part in np.split(np.arange(len(which)), cuts):
        timeline.add(PROBES, which[part], outcomes[part], times[part])
    return timeline


def contents(timeline, binned):
    probes = [timeline.probes[code // 3] for code in binned.codes]
    return dict(
        zip(zip(binned.bins, probes, binned.codes % 3, strict=True), binned.shots, strict=True)
    )


def test_interleaved_shots_are_counted_alike_however_the_buffers_are_cut():
    rng, shots = np.random.default_rng(0), 150_000
    which, outcomes = np.arange(shots) % 7, rng.integers(3, size=shots)
    times = 0.2 + np.cumsum(rng.exponential(1e-4, shots))
    whole = filled(which, outcomes, times, [])
    cut = filled(which, outcomes, times, np.sort(rng.integers(shots, size=300)))
    stretches = np.arange(shots) // 16_384
    expected = Counter(zip(stretches, [PROBES[k] for k in which], outcomes, strict=True))
    assert contents(whole, whole.by_number()) == contents(cut, cut.by_number()) == expected
    assert contents(whole, whole.by_time()) == contents(cut, cut.by_time())
    assert whole.duration == cut.duration == pytest.approx(np.ptp(times) + 1e-4, abs=1e-7)


def test_shots_without_times_are_taken_as_back_to_back():
    timeline = filled(np.zeros(100, dtype=int), np.zeros(100, dtype=int), np.zeros(100), [30])
    assert not timeline.has_times
    assert timeline.duration == pytest.approx(100 * 1e-4)


def test_halves_of_a_run_differ_by_the_allan_variance():
    shots = 4096
    times = 1e-4 * np.arange(1, shots + 1)
    timeline = filled(np.zeros(shots, dtype=int), np.zeros(shots, dtype=int), times, [])
    wander = Wander.during(timeline, PROBES[:1], 24e3)
    variance = wander.variances_across(np.array([0.5]), np.ones(1))
    assert variance == pytest.approx(4 * np.log(2) * 24e3**2, rel=0.01)

    rng = np.random.default_rng(1)
    halves = np.array([flicker(rng, 24e3, 4096)[:256].reshape(2, -1).mean(1) for _ in range(1000)])
    assert np.var(np.diff(halves)) == pytest.approx(variance[0], rel=3.3 * np.sqrt(2 / 1000))
