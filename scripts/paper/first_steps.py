"""Figures 1 and 2: the expected gain of the first step, and of LAMA's second."""

import math

import numpy as np
from scipy.signal import find_peaks

from lamalab.physics import named_state
from lamalab.studies import style
from paper.context import Claim, Claims, PaperContext
from paper.ideal import (
    FIRST_DELAY,
    GAIN_LABEL,
    INCREMENT,
    MEGA,
    NANO,
    TURNS,
    IdealStep,
    first_stage,
    listed,
    walk,
)
from paper.pulses import transverse_spin

_DELAYS = NANO * np.linspace(0, 80, 321)
_LONGER = NANO * np.linspace(0, 150, 601)
_ON_PLATEAU = 45 * NANO
_FAR = [500 * NANO]


def first_step(context: PaperContext) -> Claims:
    """The XY state against the balanced one."""
    xy, balanced = first_stage("xy"), first_stage("balanced")
    (high,), (low,) = xy.gains(_FAR), balanced.gains(_FAR)
    gains = xy.gains(_DELAYS)
    with context.figure("1-first-step", style.COLUMN, 2.5) as figure:
        panel = figure.subplots()
        panel.plot(_DELAYS / NANO, gains, color=style.VERMILION, label="XY state")
        panel.plot(
            _DELAYS / NANO, balanced.gains(_DELAYS), "--", color=style.BLUE, label="balanced state"
        )
        panel.text(80, high + 0.015, f"{high:.3f}", color=style.VERMILION, ha="right", va="bottom")
        panel.text(80, low - 0.025, f"{low:.3f}", color=style.BLUE, ha="right", va="top")
        panel.axvline(FIRST_DELAY / NANO, color=style.GREY, linewidth=0.6, linestyle=":")
        panel.text(FIRST_DELAY / NANO + 1, 0.04, "$T_s$", color=style.GREY)
        panel.set(xlabel="Delay (ns)", ylabel=GAIN_LABEL, xlim=(0, 80), ylim=(0, 1))
        panel.legend(loc="lower right")

    exact = 2 * (1 / math.log(2) - 1), (5 / 3 - math.log(3)) / math.log(2)
    yield Claim(
        "The plateaus are 0.88 bit (XY) and 0.82 bit (balanced), 8 % apart",
        f"{high:.4f} and {low:.4f} bit, {100 * (high / low - 1):.1f} % apart",
        np.allclose((high, low), exact, atol=1e-3, rtol=0),
    )
    yield Claim(
        "The gain has saturated at Ts ≈ 15 ns",
        f"{xy.gain:.3f} bit at 15 ns; 99 % of the plateau at "
        f"{_DELAYS[np.argmax(gains > 0.99 * high)] / NANO:.0f} ns",
        xy.gain > 0.9 * high,
    )
    spins = [transverse_spin(named_state(name, 3)) for name in ("xy", "balanced")]
    yield Claim(
        "⟨J_XY⟩ is 1 for the XY state and 0.94 for the balanced one",
        listed(spins, ".3f"),
        np.allclose(spins, (1, 0.94), atol=0.005),
    )
    spread = np.ptp([xy.gains([*_DELAYS[::4], *_FAR], turn) for turn in TURNS], axis=0)
    yield Claim(
        "All states in the XY plane share the plateau, and differ little before it",
        f"They differ by {spread[-1]:.4f} bit on it, and by up to {spread.max():.3f} bit before",
        spread[-1] < 1e-3 and spread.max() < 0.1 * high,
    )


def second_step(context: PaperContext) -> Claims:
    """The second step's gain after each outcome of the first.

    The paper puts the first delay both at 15 ns and on the plateau, so both are drawn.
    """
    first = first_stage("xy")
    seconds, later = (
        [walk("lama", [outcome, 0], delay)[1] for outcome in range(3)]
        for delay in (FIRST_DELAY, _ON_PLATEAU)
    )
    with context.figure("2-second-step", style.PAGE, 2.5) as figure:
        panels, times = figure.subplots(1, 2, sharey=True), _LONGER / NANO
        for panel, (after_0, after_1, _) in zip(panels, (seconds, later), strict=True):
            panel.plot(times, first.gains(_LONGER), color=style.BLUE, label="step 1")
            panel.plot(
                times, after_0.gains(_LONGER), "--", color=style.VERMILION, label="step 2, after 0"
            )
            panel.plot(
                times, after_1.gains(_LONGER), color=style.VERMILION, label="step 2, after 1 or 2"
            )
            second = after_0.probe.delay
            for name, delay in (("$t_1$", second - INCREMENT), ("$t_2$", second)):
                panel.axvline(delay / NANO, color=style.GREY, linewidth=0.6, linestyle=":")
                panel.text(delay / NANO + 2, 1.02, name, color=style.GREY)
            panel.set(xlabel="Delay (ns)", xlim=(0, times[-1]), ylim=(0, 1.1))
        panels[0].set_ylabel(GAIN_LABEL)
        panels[0].legend(loc="lower right")
        style.letter(panels, "First delay 15 ns", "First delay 45 ns, on the plateau")

    means = [second.before.mean / MEGA for second in seconds]
    yield Claim(
        "Outcome 0 leaves the mean, 1 moves it up and 2 down",
        f"{listed(means, 'z.1f')} MHz",
        abs(means[0]) < 1e-3 and means[1] > 0 > means[2],
    )
    again = [second.gains([FIRST_DELAY])[0] for second in seconds]
    yield Claim(
        "Repeating the first delay gains less, but not nothing",
        f"{listed(again)} bit after outcomes 0, 1, 2, against {first.gain:.2f}",
        all(0 < gain < first.gain for gain in again),
    )
    chosen = [second.gain for second in seconds]
    yield Claim(
        "At 55 ns the second step gains nearly 0.88 bit",
        f"{listed(chosen, '.3f')} bit after outcomes 0, 1, 2",
        min(chosen) > 0.85,
    )
    yield from _further_peaks(seconds[0], later[0])


def _further_peaks(*seconds: IdealStep) -> Claims:
    below, near = [], []
    for second in seconds:
        first_delay = second.probe.delay - INCREMENT
        early = _LONGER[first_delay > _LONGER]
        below.append(early[find_peaks(second.gains(early))[0]] / NANO)
        around = first_delay * np.linspace(2.5, 3.5, 21)
        best = np.max([second.gains(around, turn) for turn in TURNS])
        near.append(best - second.gains(_FAR)[0])
    yield Claim(
        "After outcome 0 the gain has another peak, below the first delay",
        "After 15 ns: {}. After 45 ns: {}".format(
            *(f"at {listed(at, '.0f')} ns" if len(at) else "none" for at in below)
        ),
        all(len(at) for at in below),
    )
    yield Claim(
        "With a suitable second state, a peak appears at three times the first delay",
        f"There the best XY state is {listed(near, '+z.4f')} bit from the plateau, for first "
        "delays of 15 and 45 ns",
        max(near) > 0.005,
    )
