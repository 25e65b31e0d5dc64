"""Plot a track: the field against time, its Allan deviation and its spectrum."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from lamalab.presentation import figures
from lamalab.presentation.field_rows import Keys
from lamalab.uncertainty.field_estimate import Z95

_MOST_MARKERS = 100
_MOST_BAND_POINTS = 4000  # Matplotlib thins out a line by itself, but not a filled band


def plot_track(points: xarray.Dataset, keys: Keys, title: str, ax: Axes | None) -> Figure | Axes:
    """All three panels. On ``ax``, or without noise figures in ``keys``, the field alone."""
    if codes := keys.get("warning_codes"):
        title += f"\nWarnings: {', '.join(codes)}"
    if ax is not None or not keys.get("allan", {}).get("deviation_t"):
        axes, drawn = figures.axes_for(ax)
        _draw_field(axes, points, title)
        return drawn
    figure = figures.new_figure(8, 6)
    panels = figure.subplot_mosaic([["field", "field"], ["allan", "spectrum"]])
    _draw_field(panels["field"], points, title)
    _draw_allan(panels["allan"], keys["allan"])
    _draw_spectrum(panels["spectrum"], keys["spectrum"])
    return figure


def _draw_field(axes: Axes, points: xarray.Dataset, title: str) -> None:
    field, in_doubt = points["field_t"].values, points["in_doubt"].values
    if "credible_95_t" in points:
        low, high = points["credible_95_t"].values.T
    else:  # format 1 stored the region in Hz alone
        low, high = field + np.outer([-Z95, Z95], points["field_std_t"].values)
    # The band of a point in doubt can span the whole prior, which would flatten all others.
    trusted = ~in_doubt if not in_doubt.all() else in_doubt
    tesla, unit = figures.prefixed(np.r_[low[trusted], high[trusted]], "T")
    second, time_unit = figures.prefixed(points["time_s"].values, "s")
    times = points["time_s"].values / second
    band = [np.where(trusted, end / tesla, np.nan) for end in (low, high)]
    estimate = np.where(trusted, field / tesla, np.nan)
    style = ".-" if len(times) <= _MOST_MARKERS else "-"
    axes.plot(times, estimate, style, color=figures.BLUE, linewidth=1, label="estimate")
    axes.fill_between(
        *_envelope(times, *band), color=figures.BLUE, alpha=0.25, lw=0, label="95 % band"
    )
    if "true_field_t" in points and np.isfinite(truth := points["true_field_t"].values).any():
        axes.plot(
            times, truth / tesla, "--", color=figures.VERMILION, lw=1, label="true (simulated)"
        )
    if in_doubt.any():
        place, bottom = axes.get_xaxis_transform(), np.full(in_doubt.sum(), 0.03)
        axes.plot(
            times[in_doubt], bottom, "x", color=figures.GREY, transform=place, label="in doubt"
        )
    axes.set(xlabel=f"Time ({time_unit})", ylabel=f"Field ({unit})")
    axes.ticklabel_format(useOffset=False)
    figures.add_legend(axes)
    figures.set_title(axes, title)


def _envelope(
    times: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The band's outer ends over groups of points, so that thinning never narrows it."""
    if len(times) <= _MOST_BAND_POINTS:
        return times, low, high
    starts = np.linspace(0, len(times) - 1, _MOST_BAND_POINTS).astype(int)
    return times[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _draw_allan(axes: Axes, allan: Keys) -> None:
    tesla, unit = figures.prefixed(allan["deviation_t"], "T")
    deviation = np.array(allan["deviation_t"]) / tesla
    error = deviation * np.array(allan["error_hz"]) / np.array(allan["deviation_hz"])
    axes.errorbar(
        allan["tau_s"], deviation, error, fmt="o-", color=figures.BLUE, ms=4, lw=1, label="measured"
    )
    axes.set(xlabel="Averaging time (s)", ylabel=f"Allan deviation ({unit})")
    _add_floor(axes, allan["tau_s"], np.array(allan.get("floor_t", [])) / tesla)


def _draw_spectrum(axes: Axes, spectrum: Keys) -> None:
    frequencies, density = spectrum["frequency_hz"], np.array(spectrum["density_t_per_sqrt_hz"])
    if not len(density):
        axes.text(0.5, 0.5, "Too few points for a spectrum", ha="center", color=figures.GREY)
        axes.set_axis_off()
        return
    tesla, unit = figures.prefixed(density, "T")
    axes.plot(frequencies, density / tesla, color=figures.BLUE, linewidth=1, label="measured")
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Noise density ({unit}/√Hz)")
    _add_floor(axes, frequencies, np.array(spectrum.get("floor_t_per_sqrt_hz", [])) / tesla)


def _add_floor(axes: Axes, x: list[float], floor: np.ndarray) -> None:
    """Draw the sensor's own noise if it has any, and make both axes logarithmic."""
    if len(floor):
        axes.plot(x, floor, "--", color=figures.GREY, label="sensor's own floor")
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(_PlainLogLabels(minor_thresholds=(1, 0.4)))
    figures.add_legend(axes)


class _PlainLogLabels(LogFormatter):
    """Writes 0.2, where Matplotlib's own writes 2e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""
