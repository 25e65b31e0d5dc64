"""What a seed fixes, what the chip remembers, and the time that the rack takes."""

import json

import numpy as np
import pytest

from lamalab.control import Program
from lamalab.errors import InputError
from lamalab_drivers.simulated import digitizer
from lamalab_drivers.simulated.variants import EFFECTS
from simulated.rack import BIAS, F01, SLOPE, open_rack, points, shot, turn

HALF = turn(0, np.pi / 2)
SHOTS = [shot(HALF, 1e-6, HALF), shot(), shot(HALF, 1e-6, HALF, 2e-6, HALF)]
NOISY = [
    EFFECTS[name]
    for name in (
        "flux-noise-7",
        "parity-35kHz",
        "defect",
        "backlash-and-settling",
        "leakage",
        "mains",
    )
]


def played(rack, seed):
    rack.awg.chip.seed(seed)
    return points(rack, SHOTS, 100)


def test_a_seed_gives_a_fresh_chip_the_same_shots_whatever_the_buffers(monkeypatch):
    first = points(open_rack(*NOISY, name="a"), SHOTS, 100)
    monkeypatch.setattr(digitizer, "_BUFFER_POINTS", 37)
    np.testing.assert_allclose(points(open_rack(*NOISY, name="b"), SHOTS, 100), first, atol=1e-9)
    assert abs(points(open_rack(*NOISY, name="c", seed=2), SHOTS, 100) - first).max() > 0.01


def test_rounds_give_a_steady_chip_the_shots_of_their_written_out_form():
    looped, written = open_rack(name="a"), open_rack(name="b")
    assert np.array_equal(points(looped, SHOTS, 50).ravel(), points(written, SHOTS * 50, 1)[0])


def test_the_slow_noise_carries_on_through_seeds():
    """Two readings of length T that are far apart differ by (2·ln(age/T) + 3)·(sA)²."""
    rack, differences = open_rack({"noise.flux": 4e-6}), []
    chip, readings = rack.awg.chip, [shot(reset=0.01)]
    for _ in range(300):
        chip.seed(7)  # always the same, which must not repeat the wander
        points(rack, readings, 100)
        differences.append(chip.take_mean_frequency())
        chip.wait(19)
    expected = 2 * np.log(20) + 3 + 2 * np.log(0.01 / 1e-10) / 100  # with the shots' own scatter
    variance = np.mean(np.diff(differences) ** 2) / (SLOPE * 4e-6) ** 2
    assert variance == pytest.approx(expected, rel=3.5 * np.sqrt(3 / 300), abs=0)


def test_a_stored_state_continues_in_another_chip():
    rack = open_rack(*NOISY, name="a")
    played(rack, 3)
    rack.awg.chip.bias = BIAS + 1e-4
    rack.awg.chip.wait(5)
    state, other = json.dumps(rack.awg.chip.state()), open_rack(*NOISY, name="b", seed=9)
    other.awg.chip.restore(json.loads(state))
    assert (other.awg.now(), other.awg.chip.bias) == (rack.awg.now(), BIAS + 1e-4)
    assert np.array_equal(played(other, 4), played(rack, 4))
    assert other.awg.chip.take_mean_frequency() == rack.awg.chip.take_mean_frequency()
    assert len(state) < 2000


def test_after_restoring_none_a_seed_gives_the_same_noise_again():
    rack, means = open_rack(*NOISY), []
    for seed in (5, 6, 5):
        rack.awg.chip.restore(None)
        played(rack, seed)
        means.append(rack.awg.chip.take_mean_frequency())
    assert means[2] == pytest.approx(means[0], abs=0.01)
    assert abs(means[1] - means[0]) > 1e3


def test_the_state_of_a_chip_with_other_noise_is_accepted():
    noisy, quiet = open_rack(*NOISY, name="a"), open_rack(name="b")
    brief = open_rack({"noise.flux": 4e-6, "noise.flux_cutoff_time": 1}, name="c")
    for rack, source in ((quiet, noisy), (brief, noisy), (noisy, brief)):
        rack.awg.chip.restore(source.awg.chip.state())
        played(rack, 1)
        assert (abs(rack.awg.chip.take_mean_frequency() - F01) > 1) == (rack is not quiet)
    with pytest.raises(InputError, match="state clock"):
        noisy.awg.chip.restore({"clock": "noon"})


def test_flux_of_is_the_flux_that_apply_field_applies():
    chip = open_rack().awg.chip
    assert chip.flux_of(1e5, BIAS) == pytest.approx(1e5 / SLOPE, rel=2e-3, abs=0)
    assert chip.flux_of(1e9, BIAS) is None


def test_uploads_and_starts_take_laboratory_time_in_which_the_field_goes_on():
    field = {"field": {"steps": [{"time": 0.155, "size": "1 MHz"}]}}
    rack = open_rack(field, upload_time="150 ms", start_time="10 ms")
    program, starts = Program(tuple(SHOTS), (1, 2, 3), 4), []
    list(rack.stream(program, lambda: starts.append(rack.awg.now())))
    assert rack.awg.limits.latency == pytest.approx(0.16, abs=1e-12)
    assert rack.awg.now() == pytest.approx(0.16 + program.duration, abs=1e-12)
    end = starts[0] + rack.awg.dead_time() + program.times(program.triggers - 1, 1)[0]
    assert end == pytest.approx(rack.awg.now(), abs=1e-12)
    assert rack.awg.chip.take_mean_detuning(BIAS) == 1e6
    with pytest.raises(InputError, match="cannot wait"):
        rack.awg.chip.wait(-1)
