"""Plot a comparison of protocols."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lamalab.arrays import Floats
from lamalab.studies import style
from lamalab.studies.curve import Curve

MICRO = 1e6
HEIGHT = 5.2  # inches
_COLOURS = {
    "lama": style.VERMILION,
    "kitaev": style.GREEN,
    "fourier": style.BLUE,
    "classical": style.BLACK,
    "adaptive": style.PURPLE,
    "fourier-xy": style.SKY,
}
_MARKERS = "os^DvP<X>*"
_MOST_MARKERS = 60


def plot_comparison(path: Path, curves: Sequence[Curve], title: str) -> None:
    """Write the figure of `draw_comparison` to ``path``."""
    with style.drawing([path], style.PAGE, HEIGHT) as figure:
        draw_comparison(figure, curves, title)


def draw_comparison(figure: Figure, curves: Sequence[Curve], title: str) -> None:
    """Information against phase time and laboratory time, and the scaling exponent."""
    panels = figure.subplots(2, 2).ravel()
    linear, logarithmic, laboratory, exponent = panels
    for curve, look in zip(curves, looks(curves), strict=True):
        times = MICRO * curve.phase_time
        draw(linear, times, curve.mean_bits, curve.standard_error, look)
        draw(logarithmic, times, curve.mean_bits, curve.standard_error, look)
        draw(laboratory, MICRO * curve.lab_time, curve.mean_bits, curve.standard_error, look)
        draw(exponent, times, curve.local_exponent, curve.local_exponent_error, look)
    for panel in (linear, logarithmic, laboratory):
        panel.set(ylabel="Information (bits)", ylim=(0, None))
    for panel in (linear, logarithmic, exponent):
        panel.set_xlabel("Phase time (µs)")
    laboratory.set(xlabel="Laboratory time (µs)", xscale="log")
    if any(curve.phase_time[-1] > 0 for curve in curves):
        logarithmic.set_xscale("log")
        exponent.set(xscale="log", xlim=logarithmic.get_xlim())
    mark_limits(exponent)
    style.letter(panels)
    labels = [curve.label.replace("$", r"\$") for curve in curves]
    columns = min(len(labels), max(1, 100 // (10 + max(map(len, labels)))))
    figure.legend(linear.lines, labels, loc="outside lower center", ncols=columns)
    figure.suptitle(f"{title}; bands are ± one standard error", parse_math=False)


def draw_information(panel: Axes, curves: Sequence[Curve]) -> None:
    """Information against phase time alone."""
    for curve, look in zip(curves, looks(curves), strict=True):
        label = {"label": curve.label.replace("$", r"\$")}
        draw(panel, MICRO * curve.phase_time, curve.mean_bits, curve.standard_error, look | label)
    panel.set(xlabel="Phase time (µs)", ylabel="Information (bits)", ylim=(0, None))
    panel.legend(frameon=False)


def looks(curves: Sequence[Curve]) -> Iterator[dict[str, Any]]:
    """Each curve's style. A protocol has the same colour in every plot, and its own marker."""
    names = [curve.case.settings.protocol for curve in curves]
    spare = itertools.cycle([style.ORANGE, *(c for n, c in _COLOURS.items() if n not in names)])
    for index, (name, marker) in enumerate(zip(names, itertools.cycle(_MARKERS))):
        own = name in _COLOURS and name not in names[:index]
        yield {"color": _COLOURS[name] if own else next(spare), "marker": marker}


def draw(panel: Axes, x: Floats, y: Floats, error: Floats, look: dict[str, Any]) -> None:
    """One curve in its band of errors, with a marker at each step if they are few."""
    spacing = None if len(x) <= _MOST_MARKERS else 0.05
    panel.plot(x, y, markevery=spacing if np.isfinite(y).all() else None, markeredgewidth=0, **look)
    panel.fill_between(x, y - error, y + error, color=look["color"], alpha=0.25, linewidth=0)


def mark_limits(panel: Axes) -> None:
    """Prepare a panel for the scaling exponent, with the shot-noise and Heisenberg limits."""
    panel.set_ylabel("Scaling exponent α")
    panel.set_ylim(0, max(1.15, min(panel.get_ylim()[1], 2.0)))
    for level, name in ((1.0, "Heisenberg"), (0.5, "shot noise")):
        panel.axhline(level, color=style.GREY, linewidth=0.6, linestyle="--", zorder=0)
        place = panel.get_yaxis_transform()
        panel.text(
            1.02, level, name, transform=place, rotation=90, va="center", color=style.GREY, size=7
        )
