import itertools
import sys

import numpy as np
import pytest

from judges import PAPER_DELAYS
from lamalab import InputError, Step
from lamalab.diagnostics import alias_warning
from lamalab.inference import GaussianPrior, Posterior
from lamalab.physics import Decoherence, IdealModel
from lamalab.protocols import Context, Schedule, Timing, find_protocol
from lamalab.settings import Settings


def schedule_for(protocol, *, coherence_time=5e-6, timing=None, std=1 / 90e-9, **options):
    settings = Settings.read(options)
    model = IdealModel(settings.levels, Decoherence.of_paper(coherence_time))
    context = Context(settings, Posterior(model, GaussianPrior(0, std)), timing or Timing())
    return Schedule(find_protocol(protocol) if isinstance(protocol, str) else protocol, context)


def play(schedule, detuning=0.0):
    """Answer every step with its most probable outcome."""
    played, model = [], schedule.context.model
    while steps := schedule.upcoming(10):
        _, probe, shots = steps[0]
        outcome = model.probabilities(probe, detuning).argmax()
        schedule.record(shots * np.eye(model.outcomes, dtype=int)[outcome])
        played.append((probe, outcome, shots))
    return played


def delays_ns(protocol, **options):
    return [probe.delay * 1e9 for probe, _, _ in play(schedule_for(protocol, **options))]


def test_the_papers_prior_gives_the_papers_delays():
    assert delays_ns("lama") == pytest.approx(np.array(PAPER_DELAYS) * 1e9)
    assert delays_ns("classical") == pytest.approx([15] * 50)
    assert delays_ns("kitaev") == pytest.approx([15, 45, 135, 405, 1215, 3645])
    assert delays_ns("fourier") == pytest.approx([3645, 1215, 405, 135, 45, 15])
    assert delays_ns("kitaev", levels=2, steps=4) == pytest.approx([15, 30, 60, 120])


def test_defaults_follow_the_prior_and_the_coherence_time():
    assert delays_ns("lama", std=1 / 180e-9, steps=2) == pytest.approx([30, 110])
    assert delays_ns("kitaev", coherence_time=30e-6)[-1] == pytest.approx(10935)


@pytest.mark.parametrize("protocol", ["lama", "classical", "kitaev", "fourier"])
@pytest.mark.parametrize("std", [10, 1e5, 1e6])
def test_a_narrow_priors_defaults_stay_within_the_coherence_time(protocol, std):
    assert 150 < max(delays_ns(protocol, std=std)) <= 5000


@pytest.mark.parametrize(("first", "steps"), [("500ns", 4), ("2.4us", 5), ("5us", 6)])
def test_fourier_descends_to_the_saturation_time(first, steps):
    assert len(delays_ns("fourier-xy", first_delay=first)) == steps


@pytest.mark.parametrize(("levels", "digits"), [(3, [2, 0, 1, 1]), (2, [1, 1, 0, 1])])
def test_fourier_reads_a_fields_digits_with_certainty(levels, digits):
    number = sum(digit * levels**i for i, digit in enumerate(digits))
    detuning = number / (levels * 1e-6)
    schedule = schedule_for(
        "fourier", coherence_time=np.inf, levels=levels, steps=4, first_delay=1e-6
    )
    played = play(schedule, detuning)
    assert [outcome for _, outcome, _ in played] == digits
    for probe, outcome, _ in played:
        assert schedule.context.model.probabilities(probe, detuning)[outcome] == pytest.approx(1)
    assert {p.phase for p, _, _ in played} <= {p.phase for p in schedule.context.foreseen}


def test_only_feedback_waits_for_outcomes():
    assert len(schedule_for("lama").upcoming(1000)) == 50
    assert len(schedule_for("fourier").upcoming(1000)) == 1


def test_a_capped_lama_sweeps_its_upper_half_again():
    assert delays_ns("lama", max_delay="140ns", steps=8) == pytest.approx(
        [15, 55, 95, 135, 95, 135, 95, 135]
    )


def test_the_phase_time_is_met_exactly_and_never_exceeded():
    assert len(delays_ns("lama", phase_time="49.75us")) == 50
    assert len(delays_ns("lama", phase_time="100us")) == 70
    played = play(schedule_for("lama", phase_time="400ns", shots=10))
    assert [shots for _, _, shots in played] == [10, 4]


def test_delays_are_rounded_to_the_grid():
    assert delays_ns("lama", steps=3, timing=Timing(grid=4e-9)) == pytest.approx([16, 56, 96])


def test_a_users_generator_gets_each_steps_counts():
    def climb(context):
        counts = yield Step(10e-9, shots=7)
        yield [Step(counts[0] * 10e-9), Step(counts.sum() * 20e-9)]

    assert delays_ns(climb) == pytest.approx([10, 70, 140])
    assert delays_ns(lambda context: [Step(1e-9), Step(2e-9)]) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("protocol", "options", "named"),
    [
        ("kitaev", {"steps": 50}, "steps"),
        ("kitaev", {"first_delay": 0}, "first_delay"),
        ("fourier", {"increment": "4ns"}, "increment"),
        ("lama", {"max_delay": "1ns"}, "max_delay"),
        ("lamma", {}, "choose from lama"),
        ("missing.py:mine", {}, "missing.py"),
        (lambda context: iter([3e-9]), {}, "lamalab.Step"),
        (lambda context: [Step(-1e-9)], {}, "delay"),
        (
            lambda context: (Step("40ns") for _ in "a"),
            {},
            r"test_protocols.py, line \d+: TypeError",
        ),
        (lambda context: sys.exit(0), {}, "SystemExit"),
        (lambda: [], {}, "the context alone"),
        (lambda context: ([] for _ in itertools.count()), {}, "empty batches"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(protocol, options, named):
    with pytest.raises(InputError, match=named):
        delays_ns(protocol, **options)


@pytest.mark.parametrize(("first", "aliases"), [(40, True), (79, True), (15, False), (25, False)])
def test_a_first_delay_near_a_multiple_of_the_increment_aliases(first, aliases):
    schedule = schedule_for("lama", first_delay=first * 1e-9)
    warning = alias_warning(schedule.context.model, schedule.context.prior, schedule.upcoming(50))
    assert ("25 MHz" in warning) if aliases else warning is None
