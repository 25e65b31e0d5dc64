"""The scan of LAMA's increment, Δt = C/σ."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.studies import Curve, style
from lamalab.studies.plot import draw
from paper.context import Claim, Claims, PaperContext
from paper.ideal import FIRST_DELAY, GAIN_LABEL, MODEL, PRIOR, SIGMA, gaussian_weights, walk

_FACTORS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 10])
_SHOTS = 50
_PHASE_TIME = 5e-6


def increment_scan(context: PaperContext) -> Claims:
    """The paper does not say what its optimum maximises, so three readings are scanned."""
    curves = context.compare(
        [f"lama first-delay={FIRST_DELAY} increment={factor / SIGMA}" for factor in _FACTORS]
    )
    fine = np.linspace(0, _FACTORS[-1], 201)
    second = _second_gain(FIRST_DELAY + fine / SIGMA)
    by_shots = np.array([curve.bits[:, _SHOTS - 1] for curve in curves])
    by_time = np.array([_each_run_at(curve, _PHASE_TIME) for curve in curves])

    with context.figure("increment-scan", style.PAGE, 2.4) as figure:
        panels = figure.subplots(1, 3, sharex=True)
        panels[0].plot(fine, second, color=style.VERMILION)
        panels[0].set_ylabel(GAIN_LABEL)
        for panel, bits in zip(panels[1:], (by_shots, by_time), strict=True):
            look = {"color": style.VERMILION, "marker": "o"}
            draw(panel, _FACTORS, bits.mean(axis=1), _error(bits), look)
            panel.set_ylabel("Information (bits)")
        for panel in panels:
            panel.axvline(math.pi, color=style.GREY, linewidth=0.6, linestyle=":")
            place = panel.get_xaxis_transform()
            panel.text(math.pi + 0.15, 0.03, "π", color=style.GREY, transform=place)
            panel.set(xlabel=r"$C = \sigma\,\Delta t$", xlim=(0, None))
        style.letter(panels, "Second step", f"After {_SHOTS} shots", "After 5 µs of phase time")

    onset = fine[np.argmax(second > 0.99 * second[-1])]
    yield Claim(
        "C ≈ π is best: as the least that puts the second step on the plateau",
        f"The second step has 99 % of the plateau from C = {onset:.1f}",
        _near_pi(onset),
    )
    for reading, bits in ((f"{_SHOTS} shots", by_shots), ("5 µs of phase time", by_time)):
        means = bits.mean(axis=1)
        top = int(means.argmax())
        yield Claim(
            f"C ≈ π is best: for the information after {reading}",
            f"The most is {means[top]:.2f} bits, at C = {_FACTORS[top]:g}; "
            f"C = π gives {np.interp(math.pi, _FACTORS, means):.2f}",
            _near_pi(_FACTORS[top]),
        )


def _near_pi(factor: float) -> bool:
    return math.pi / 2 < factor < 2 * math.pi


def _second_gain(delays: Floats) -> Floats:
    """Without decoherence, averaged over the first outcome."""
    runs = [walk("lama", [outcome, 0]) for outcome in range(3)]
    fields = np.linspace(*PRIOR.span, 401)
    chances = MODEL.probabilities(runs[0][0].probe, fields) @ gaussian_weights(fields)
    return chances @ np.array([run[1].gains(delays) for run in runs])


def _each_run_at(curve: Curve, time: float) -> Floats:
    logarithms = np.log(curve.phase_time)
    return np.array([np.interp(math.log(time), logarithms, bits) for bits in curve.bits])


def _error(bits: Floats) -> Floats:
    return bits.std(axis=1, ddof=1) / math.sqrt(bits.shape[1])
