"""Figures 3 and 7: six steps of LAMA, for four lists of outcomes."""

import itertools

import numpy as np

from lamalab.studies import style
from paper.context import Claim, Claims, PaperContext
from paper.ideal import MEGA, NANO, listed, walk
from paper.stacks import stack_distributions, stack_gains

OUTCOMES = {
    "3-lama-steps-000000": (0, 0, 0, 0, 0, 0),
    "7-lama-steps-020112": (0, 2, 0, 1, 1, 2),
    "7-lama-steps-111111": (1, 1, 1, 1, 1, 1),
    "7-lama-steps-120012": (1, 2, 0, 0, 1, 2),
}
_DELAYS = NANO * np.linspace(0, 500, 501)


def lama_steps(context: PaperContext) -> Claims:
    """The distributions and expected gains along each list."""
    runs = [walk("lama", outcomes) for outcomes in OUTCOMES.values()]
    for (name, outcomes), stages in zip(OUTCOMES.items(), runs, strict=True):
        with context.figure(name, style.PAGE, 4.2) as figure:
            left, right = figure.subfigures(1, 2, squeeze=False).flat
            fields = stack_distributions(left, stages, 45 * MEGA)
            rows = stack_gains(right, stages, _DELAYS, 1.6)
            style.letter([fields[0], rows[0]])
            figure.suptitle(f"LAMA without decoherence, outcomes {listed(outcomes, 'd')}")

    peaks = [stage.after.peak for stage in runs[0]]
    shares, widths = [p.probability for p in peaks], [p.std for p in peaks]
    yield Claim(
        "Six outcomes 0 leave one peak, which narrows at every step",
        f"The central peak narrows from {widths[0] / MEGA:.1f} to {widths[-1] / MEGA:.2f} MHz, and "
        f"holds {listed(shares)} of the probability",
        min(shares) > 0.9 and widths == sorted(widths, reverse=True),
    )
    gains = [stage.gain for stage in runs[0]]
    yield Claim(
        "Later steps gain less than the plateau's 0.88 bit",
        f"{listed(gains)} bit along the outcomes 0",
        max(gains[2:]) < 0.88,
    )
    far = NANO * np.arange(0, 2001, 5.0)
    curves = [stage.gains(far) for stage in runs[0]]
    onsets = [far[np.flatnonzero(curve < 0.99 * curve[-1])[-1] + 1] / NANO for curve in curves]
    yield Claim(
        "The plateau moves out to longer delays",
        f"It begins at {listed(onsets, '.0f')} ns, and is still {curves[-1][-1]:.3f} bit high",
        onsets == sorted(onsets),
    )

    kitaev = [
        walk("kitaev", outcomes)[-1].after for outcomes in itertools.product(range(3), repeat=3)
    ]
    best = max(after.peaks()[0].probability for after in kitaev)
    usual = np.median([after.peaks()[0].probability for after in kitaev])
    yield Claim(
        "Kitaev's distribution always has a single peak",
        f"After three steps its largest peak holds {usual:.2f} of the probability (the median of "
        f"all 27 lists of outcomes), and at best {best:.2f}",
        usual > 0.9,
    )
