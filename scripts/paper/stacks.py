"""Rows of small panels, one for each step: the field's distribution and the expected gain."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from lamalab.arrays import Floats
from lamalab.station import described_transmon
from lamalab.studies import style
from paper.ideal import GAIN_LABEL, MEGA, NANO, IdealStep


def stack_distributions(figure: SubFigure, stages: Sequence[IdealStep], reach: float) -> list[Axes]:
    """The distribution after each step, scaled to its own peak, for detunings within ±reach."""
    panels = _rows(figure, len(stages), "Probability density (scaled)")
    for number, (panel, stage) in enumerate(zip(panels, stages, strict=True), 1):
        after = stage.after
        fields, heights = after.detunings / MEGA, after.density / after.density.max()
        panel.fill_between(fields, heights, color=style.BLUE, alpha=0.3, linewidth=0)
        panel.plot(fields, heights, color=style.BLUE, linewidth=0.5)
        panel.set(yticks=[], ylim=(0, 1.45), xlim=(-reach / MEGA, reach / MEGA))
        panel.spines["left"].set_visible(False)
        _note(panel, 0.0, f"after step {number}")
        _note(panel, 1.0, f"{after.information:.2f} bits")
    panels[-1].set_xlabel("Detuning (MHz)")
    slope = 1e3 * MEGA * described_transmon("paper").operating_point.slope("Φ0")
    flux = panels[0].secondary_xaxis(
        1.1, (lambda f: np.multiply(f, slope), lambda x: np.divide(x, slope))
    )
    flux.set_xlabel(r"Flux ($10^{-3}\,\Phi_0$)")
    return panels


def stack_gains(
    figure: SubFigure, stages: Sequence[IdealStep], delays: Floats, top: float
) -> list[Axes]:
    """The expected gain before each step against its delay, with the delay taken marked."""
    panels = _rows(figure, len(stages), GAIN_LABEL)
    for number, (panel, stage) in enumerate(zip(panels, stages, strict=True), 1):
        panel.plot(delays / NANO, stage.gains(delays), color=style.VERMILION, linewidth=0.8)
        panel.vlines(stage.probe.delay / NANO, 0, stage.gain, color=style.BLACK, linewidth=0.7)
        panel.plot(stage.probe.delay / NANO, stage.gain, "o", color=style.BLACK, markersize=2)
        panel.set(ylim=(0, top), yticks=[0, 1], xlim=delays[[0, -1]] / NANO)
        _note(panel, 1.0, f"step {number}: {stage.gain:.2f} bit")
    panels[-1].set_xlabel("Delay (ns)")
    return panels


def _rows(figure: SubFigure, count: int, label: str) -> list[Axes]:
    figure.supylabel(label, size=8)
    return list(figure.subplots(count, sharex=True, gridspec_kw={"hspace": 0}))


def _note(panel: Axes, side: float, text: str) -> None:
    align = "right" if side else "left"
    panel.text(side, 1.0, text, transform=panel.transAxes, ha=align, va="top", size=6.5)
