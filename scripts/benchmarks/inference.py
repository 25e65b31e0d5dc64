"""The posterior and the adaptive choice, against the paper's plain grid."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.timing import Row, cpu_time, faster, median_cpu_times, seconds, within
from lamalab.arrays import Floats
from lamalab.control import Setup
from lamalab.inference import (
    Distribution,
    GainTable,
    GaussianPrior,
    Posterior,
    TabulatedPosterior,
    expected_gain,
)
from lamalab.inference.gain_table import PHASES
from lamalab.measurement.estimator import LIVE_RESOLUTION, SINGLE_SHOT_RESOLUTION
from lamalab.physics import Decoherence, IdealModel, Model, Probe, fourier_gate, xy_state
from lamalab.protocols import Context, Schedule, Timing, find_protocol
from lamalab.protocols.adaptive import choose
from lamalab.protocols.candidates import Candidates
from lamalab.settings import Settings
from lamalab.station import described_transmon
from lamalab.studies import Comparison
from lamalab.studies.lineup import line_up

PRIOR = GaussianPrior()
DECOHERENCE = Decoherence.of_paper(5e-6)
LAMA = [Probe(15e-9 + 40e-9 * i) for i in range(50)]
RUNS = 20
_GRID = 2 * np.pi * np.linspace(*PRIOR.span, 100_000)
_PLAIN = "plain grid"


def plain_grid(outcomes: Sequence[int]) -> list[float]:
    """The paper's method: the bits after each shot, on 1e5 fixed points, two cosines a shot."""
    weights = np.exp(-0.5 * (_GRID / (2 * np.pi * PRIOR.std)) ** 2)
    weights /= weights.sum()
    before, bits = -weights @ np.log2(weights), []
    for probe, outcome in zip(LAMA, outcomes, strict=True):
        rho = DECOHERENCE.evolve(np.outer(xy_state(3), xy_state(3)), probe.delay)
        row = fourier_gate(3)[outcome]
        c0, c1, c2 = (np.trace(row[:, None] * rho * row.conj(), -m) for m in range(3))
        weights *= (
            c0.real
            + 2 * abs(c1) * np.cos(_GRID * probe.delay - np.angle(c1))
            + 2 * abs(c2) * np.cos(_GRID * (2 * probe.delay) - np.angle(c2))
        )
        weights /= weights.sum()
        bits.append(before + weights @ np.log2(weights + 1e-300))
    return bits


def refining_grid(
    model: Model, outcomes: Sequence[int], resolution: float = 1, kind: type[Posterior] = Posterior
) -> list[float]:
    """The same from lamalab's posterior."""
    posterior, bits = kind(model, PRIOR, resolution), []
    for probe, outcome in zip(LAMA, outcomes, strict=True):
        posterior.observe(probe, outcome)
        bits.append(posterior.distribution.information)
    return bits


def measure() -> Iterator[Row]:
    """A LAMA run's inference, the comparison of 1000, and one adaptive choice."""
    rng, model = np.random.default_rng(1), IdealModel(3, DECOHERENCE)
    fields = [PRIOR.draw(rng) for _ in range(RUNS)]
    runs = [[_draw(model, probe, field, rng) for probe in LAMA] for field in fields]
    pulsed = Setup(Settings(), described_transmon("sim")).model
    pulsed_runs = [[_draw(pulsed, probe, field, rng) for probe in LAMA] for field in fields]

    def each(infer: Callable[[list[int]], object], shots: list[list[int]]) -> Callable[[], object]:
        return lambda: list(map(infer, shots))

    # The median of three rounds leaves out the first, in which a model's memory fills.
    times = median_cpu_times(
        each(plain_grid, runs),
        each(lambda run: refining_grid(IdealModel(3, DECOHERENCE), run), runs),
        each(partial(refining_grid, model), runs),
        each(partial(refining_grid, model, kind=TabulatedPosterior), runs),
        each(partial(refining_grid, model, resolution=LIVE_RESOLUTION), runs),
        each(partial(refining_grid, pulsed, resolution=SINGLE_SHOT_RESOLUTION), pulsed_runs),
        rounds=3,
    )
    plain, cold, warm, shared, live, real = np.array(times) / (RUNS * len(LAMA))
    error = max(np.abs(np.subtract(plain_grid(r), refining_grid(model, r))).max() for r in runs)
    yield faster("A LAMA shot's update and information", warm, plain, _PLAIN, 50)
    yield faster("… with each probe new to the model", cold, plain, _PLAIN)
    yield faster("… with the tables that a study's runs share", shared, plain, _PLAIN, 50)
    yield within("… largest difference in information", _PLAIN, error, 1e-3, " bit")
    yield faster("… on the finer cells of a live run", live, plain, _PLAIN)
    yield faster("A live single-shot update on `sim`, with its pulses", real, plain, _PLAIN, 30)

    cases = line_up(["lama"], Settings(seed=1), described_transmon("paper"))
    study = cpu_time(lambda: Comparison(cases, 1000).run().curves())
    yield faster("Comparison of 1000 runs, one core", study, 1000 * len(LAMA) * plain, _PLAIN, 50)
    yield _choice(model, fields[:8], runs[0], rng)
    yield _gain_curve(pulsed, pulsed_runs[0])


def _choice(model: Model, fields: list[float], lama: list[int], rng: np.random.Generator) -> Row:
    """The mean over every step of whole runs, whose posteriors go from wide to narrow."""
    moments: list[tuple[Context, GainTable, Distribution]] = []
    for field in fields:
        context = Context(Settings(), Posterior(model, PRIOR, 1), Timing(overhead=30e-6))
        schedule, candidates = Schedule(find_protocol("adaptive"), context), Candidates(context)
        while steps := schedule.upcoming(1):
            step, probe, _ = steps[0]
            moments.append((context, candidates.table(step, 0.0), context.posterior.distribution))
            counts = np.bincount([_draw(model, probe, field, rng)], minlength=3)
            context.posterior.update(probe, counts)
            schedule.record(counts)
    ours, plain = median_cpu_times(
        lambda: [choose(context, menu, menu.gains(known)) for context, menu, known in moments],
        partial(plain_grid, lama),
    )
    ours, plain = ours / len(moments), plain / len(LAMA)
    return Row(
        f"An adaptive choice among {moments[0][1].delays.size * PHASES:,} candidates",
        seconds(ours),
        f"one {_PLAIN} update, {seconds(plain)}",
        f"{ours / plain:.2f} of it",
        "0.25",
        ours < plain / 4,
    )


def _gain_curve(model: Model, outcomes: list[int]) -> Row:
    posterior = Posterior(model, PRIOR)
    for probe, outcome in zip(LAMA[:25], outcomes, strict=False):
        posterior.observe(probe, outcome)
    probes = [Probe(delay) for delay in np.linspace(4e-9, 5e-6, 300).tolist()]
    (time,) = median_cpu_times(
        partial(expected_gain, model, posterior.distribution, probes), rounds=3
    )
    return Row("Exact expected gain at 300 delays on `sim`, mid-run", seconds(time), "", "")


def _draw(model: Model, probe: Probe, field: float, rng: np.random.Generator) -> int:
    edges: Floats = model.probabilities(probe, field).cumsum()[:-1]
    return int(np.searchsorted(edges, rng.random()))
