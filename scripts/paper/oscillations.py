"""Figure 5: what a prior's edges, centre and discreteness do to Fourier's first step."""

import math

import numpy as np
from scipy.signal import find_peaks

from lamalab.arrays import Floats
from lamalab.inference import GaussianPrior, UniformPrior
from lamalab.physics import Probe
from lamalab.studies import style
from paper import ideal
from paper.context import Claim, Claims, PaperContext
from paper.ideal import MEGA, NANO, PRIOR, first_stage, listed

# The paper does not give its values.
_WIDTHS = MEGA * np.array([25, 50, 100])
_CENTRES = MEGA * np.array([0, 100, 200])
_POINTS = (16, 32, 64)
_PADDED = 2**17
_SPAN = 8 * PRIOR.std
_LOOKS = ((style.BLUE, "-"), (style.VERMILION, "--"), (style.GREEN, "-."))


def three_kinds(context: PaperContext) -> Claims:
    """One panel for each kind, and the law that its period follows."""
    times = [NANO * np.linspace(0, end, 1201) for end in (150, 30, 300)]
    uniform = [UniformPrior(0.0, width / math.sqrt(12)) for width in _WIDTHS]
    edges = [first_stage("balanced", prior).gains(times[0]) for prior in uniform]
    shifted = [
        first_stage("balanced", GaussianPrior(centre)).gains(times[1]) for centre in _CENTRES
    ]
    discrete = [_discrete_gains(points, times[2]) for points in _POINTS]
    labels = (
        [f"Ω = {width / MEGA:.0f} MHz" for width in _WIDTHS],
        [f"centre {centre / MEGA:.0f} MHz" for centre in _CENTRES],
        [f"M = {points}" for points in _POINTS],
    )
    with context.figure("5-oscillations", style.PAGE, 2.5) as figure:
        panels = figure.subplots(1, 3)
        families = zip(panels, times, (edges, shifted, discrete), labels, strict=True)
        for panel, delays, family, names in families:
            for gains, name, (colour, dashes) in zip(family, names, _LOOKS, strict=True):
                panel.plot(delays / NANO, gains, dashes, color=colour, label=name, linewidth=0.9)
            panel.set(xlabel="Delay (ns)", xlim=(0, delays[-1] / NANO), ylim=(0, None))
        panels[0].set_ylabel(ideal.GAIN_LABEL)
        panels[2].axhline(ideal.TRIT, color=style.GREY, linewidth=0.6, linestyle=":")
        panels[2].set_ylim(0, 2.0)
        panels[2].legend(
            loc="upper center",
            ncols=3,
            columnspacing=0.8,
            handlelength=1.6,
            handletextpad=0.4,
            borderaxespad=0,
        )
        for panel in panels[:2]:
            panel.legend(loc="lower right")
        panels[2].text(3, ideal.TRIT + 0.02, "1 trit", color=style.GREY, size=7, va="bottom")
        style.letter(panels, "Sharp edges", "Shifted centre", "Discrete field")

    periods = np.array([np.diff(times[0][find_peaks(gains)[0][1:5]]).mean() for gains in edges])
    measured = f"{listed(periods / NANO, '.1f')} ns for Ω = {listed(_WIDTHS / MEGA, '.0f')} MHz"
    yield Claim("Edges: the period goes as 1/Ω (the text)", measured, _steady(periods * _WIDTHS))
    yield Claim("Edges: the period goes as Ω (the caption)", measured, _steady(periods / _WIDTHS))

    # The gain less its mean over the state's phase leaves the oscillation alone.
    centred = first_stage("balanced")
    mean = np.mean([centred.gains(times[1], 2 * np.pi * k / 24) for k in range(8)], axis=0)
    periods = np.array([_period(times[1], gains - mean) for gains in shifted[1:]])
    yield Claim(
        "Centre: the period goes as 1/|centre|",
        f"{listed(periods / NANO)} ns for {listed(_CENTRES[1:] / MEGA, '.0f')} MHz",
        _steady(periods * _CENTRES[1:]),
    )

    spacings = _SPAN / np.array(_POINTS)
    firsts = np.array([times[2][find_peaks(gains, height=1.4)[0][0]] for gains in discrete])
    tallest = max(gains.max() for gains in discrete) / ideal.TRIT
    yield Claim(
        "Discreteness: the period goes as 1/Δω, and the peaks reach 1 trit",
        f"The first tall peak is at {listed(firsts / NANO, '.0f')} ns for spacings of "
        f"{listed(spacings / MEGA, '.1f')} MHz, and the tallest has {tallest:.3f} trit",
        _steady(firsts * spacings) and tallest > 0.99,
    )


def _discrete_gains(points: int, delays: Floats) -> Floats:
    """Summed directly, since the posterior's own grid stands for a continuous field."""
    fields = _SPAN * (np.arange(points) / points - 0.5)
    weights = ideal.gaussian_weights(fields)
    chances = (ideal.MODEL.probabilities(Probe(t, state="balanced"), fields) for t in delays)
    return np.array([ideal.summed_gain(chance, weights) for chance in chances])


def _period(delays: Floats, values: Floats) -> float:
    """Of the strongest Fourier component."""
    spectrum = np.abs(np.fft.rfft(values, _PADDED))
    return float(_PADDED * (delays[1] - delays[0]) / spectrum.argmax())


def _steady(values: Floats) -> bool:
    return bool(np.ptp(values) < 0.1 * values.mean())
