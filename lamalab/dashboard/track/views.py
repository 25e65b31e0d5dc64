"""The strip chart, the Allan deviation and the spectrum."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.dashboard.plots import Card, Key, padded
from lamalab.dashboard.track.track_buffer import RECENT_POINTS, ChartColumns, NoiseFigures
from lamalab.dashboard.widgets.quantities import UnitScale
from lamalab.dashboard.widgets.theme import Appearance
from lamalab.units import show

_TOO_FEW = "Too few points so far"


class StripChartView(Card):
    """Field against time. Unreliable points are shaded, and their bands do not set the range."""

    def __init__(self, appearance: Appearance) -> None:
        help = (
            f"The latest {RECENT_POINTS} points with their 95 % band. Where the field was lost, "
            "or was still being searched for, the time is shaded and no estimate is drawn. In Hz "
            "it is the transmon's own frequency. In Φ₀ and T it is the applied field, whose band "
            "includes the zero's error and the sensor's wander."
        )
        super().__init__(appearance, "Field against time", help, left=9)
        canvas = self.canvas
        canvas.across.describe("Laboratory time", "s")
        self.doubt = canvas.area("level1", 0.22)
        self.band = canvas.area("accent", 0.28)
        self.truth = canvas.line("truth", 1.0)
        self.curve = canvas.line("accent", 1.0)
        self.whole = self.switch("Whole track", "All points; a long track's are averaged.")
        self._span = (0.0, 0.0)

    def draw(self, columns: ChartColumns, scale: UnitScale, *, sensor_errs: bool) -> None:
        """``sensor_errs`` if the transmon's own frequency differs from the applied field's."""
        self.canvas.up.describe(scale.name, scale.unit)
        time, trusted = columns.time, columns.doubt == 0
        value, truth, low, high = scale(columns.value), columns.truth, columns.low, columns.high
        if scale.unit != "Hz":
            truth = scale.of_tesla(columns.truth_t)
            # Beyond a sweet spot there is no field, and so no band.
            ends = scale.of_tesla([columns.low_t, columns.high_t])
            low, high = np.where(np.isnan(ends), value, ends)
        shown = trusted if trusted.any() else ~trusted
        # A search begins with a few wide bands, which would flatten all that follows.
        widths = abs(high - low)[shown]
        margin = 0.75 * np.median(widths) if len(widths) else 0.0
        bottom, top = padded(np.r_[value[shown] - margin, value[shown] + margin], 0.02)
        lowest, highest = self._span
        if not (lowest <= bottom and top <= highest and highest - lowest < 2 * (top - bottom)):
            self._span = padded([bottom, top], 0.15)
        self.canvas.frame(padded(time, 0.005), self._span)

        bottom, top = padded(self.canvas.box.viewRange()[1], 1.0)
        self.curve.setData(time, np.where(trusted, value, np.nan))
        self.truth.setData(time, np.clip(truth, bottom, top))
        self.band.setData(
            time, *(np.where(trusted, e, value).clip(bottom, top) for e in (high, low))
        )
        self.doubt.setData(_cells(time), np.repeat(np.where(trusted, bottom, top), 2), bottom)
        keys = [Key("accent", "solid", "estimate"), Key("accent", "area", "95 % band", 0.45)]
        if np.isfinite(truth).any():
            apart = sensor_errs and scale.unit == "Hz"
            name = "applied field alone" if apart else "true field"
            keys.append(Key("truth", "solid", f"{name} (simulated)"))
        self.set_legend([*keys, Key("level1", "area", "in doubt", 0.4)])


class NoiseView(Card):
    """A figure of noise on logarithmic axes, beside white noise and the sensor's own floor."""

    def __init__(self, appearance: Appearance, title: str, help: str) -> None:
        super().__init__(appearance, title, help, left=14)
        self.white = self.canvas.line("faint", 1.2, "dash")
        self.floor = self.canvas.line("level1", 1.4, "dot")
        self.errors = self.canvas.area("accent", 0.25)
        self.curve = self.canvas.line("accent", 1.0)

    def plot(self, x: Floats, y: Floats, white: Floats, floor: Floats, keys: list[Key]) -> None:
        """Draw the figure, the white noise's level and the floor at ``x``. A floor may be empty."""
        self.canvas.say("" if len(x) else _TOO_FEW)
        x, y, white, floor = (np.log10(np.maximum(v, 1e-300)) for v in (x, y, white, floor))
        self.curve.setData(x, y)
        self.white.setData(x, white)
        self.floor.setData(x[: len(floor)], floor)
        keys = [*keys, Key("faint", "dash", "white noise")]
        self.set_legend(keys + [Key("level1", "dot", "sensor's 1/f floor")] * bool(len(floor)))
        if len(x):
            highest_floor = [floor.max()] if len(floor) else []
            low, high = padded(np.r_[y, white, highest_floor], 0.1, least=1)
            self.canvas.frame(
                padded(x, 0.03, 1), (math.floor(4 * low) / 4, math.ceil(4 * high) / 4)
            )


class AllanView(NoiseView):
    """The Allan deviation, from each point's own shots: the tracker's smoothing would lower it."""

    def __init__(self, appearance: Appearance) -> None:
        help = (
            "How much neighbouring averages differ, against their length. It falls as long as "
            "averaging helps, and rises where the field's own drift takes over. The dashes are "
            "white noise at the track's sensitivity, and the dots the sensor's own 1/f noise."
        )
        super().__init__(appearance, "Allan deviation", help)
        self.canvas.across.describe("Averaging time", "s", log=True)
        self.dots = self.canvas.dots("accent", 6)

    def draw(self, noise: NoiseFigures, slope: float, unit: str) -> None:
        """``slope`` is in ``unit`` per Hz."""
        taus, deviations, errors = noise.allan
        self.canvas.up.describe("Deviation", unit, log=True)
        keys = [Key("accent", "area", "± 1σ", 0.45)]
        white = slope * noise.sensitivity / np.sqrt(taus)
        self.plot(taus, slope * deviations, white, slope * noise.allan_floor, keys)
        x, y = self.curve.getData()
        self.dots.setData(x, y)
        ratio = errors / np.maximum(deviations, 1e-300)
        self.errors.setData(x, y + np.log10(1 + ratio), y + np.log10(np.maximum(1 - ratio, 0.1)))


class SpectrumView(NoiseView):
    """The strongest line is named in the legend."""

    def __init__(self, appearance: Appearance) -> None:
        help = "The one-sided amplitude spectral density. Lines that stand out are marked."
        super().__init__(appearance, "Spectrum", help)
        self.canvas.across.describe("Frequency", "Hz", log=True)
        self.lines = self.canvas.dots("truth", 9, "t")

    def draw(self, noise: NoiseFigures, slope: float, unit: str) -> None:
        """``slope`` is in ``unit`` per Hz."""
        frequencies, density, lines = noise.spectrum
        self.canvas.up.describe("Density", f"{unit}/√Hz", log=True)
        keys = [
            Key("truth", "▼", f"{show(slope * amplitude, unit, 3)} at {show(frequency, 'Hz', 3)}")
            for frequency, amplitude in lines[:1]
        ]
        white = np.full(len(frequencies), slope * math.sqrt(2) * noise.sensitivity)
        self.plot(frequencies, slope * density, white, slope * noise.density_floor, keys)
        at = np.log10([line.frequency for line in lines])
        self.lines.setData(at, np.interp(at, *self.curve.getData()) + 0.1 if lines else [])


def _cells(time: Floats) -> Floats:
    """The start and the end of the time that each point stands for."""
    edges = np.r_[time[:1], (time[1:] + time[:-1]) / 2, time[-1:]]
    return np.repeat(edges, 2)[1:-1]
