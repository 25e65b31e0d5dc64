"""Watch f01 for seconds to minutes, with a few Ramsey shots that are repeated at a steady rate."""

import math
from dataclasses import replace

import numpy as np

from lamalab.arrays import Complexes
from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.ramsey_shots import (
    PHASES,
    RamseyTrace,
    complex_fringes,
    ramsey_sweep,
    signals,
)
from lamalab.calibration.findings import FitError
from lamalab.calibration.fits.frequency_series import FrequencySeries, frequency_series
from lamalab.calibration.fits.mains import MainsLine, find_mains
from lamalab.calibration.plots import Axis, Plot, Series

_RATIO = 4  # between one delay and the next
_UNAMBIGUOUS = 0.4e-6  # s; so short a delay tells detunings of up to ±1.25 MHz apart
_FEWEST_ROUNDS = 200
_SHOWN = 150  # points
DETUNING_AXES = Axis("Laboratory time", "s"), Axis("f01 less the drive's frequency", "Hz")


class FrequencyMonitor:
    """Gathers one time series over several calls of `watch`.

    Args:
        drive: The pulses' frequency (Hz).
        longest: The longest delay (s), which is played ``repeats`` times in each round.
        round_time: The resets are lengthened until a round takes this long (s).
    """

    def __init__(
        self, context: RoutineContext, drive: float, longest: float, repeats: int, round_time: float
    ) -> None:
        longest = min(longest, context.longest_delay)
        rungs = max(math.ceil(math.log(longest / _UNAMBIGUOUS, _RATIO)), 1)
        wanted = [0, *(longest / _RATIO**n for n in range(rungs, 0, -1)), *[longest] * repeats]
        delays = np.array([context.on_grid(delay) for delay in wanted])
        self._delays = delays + context.transmon.drive.gate_duration
        traces = [RamseyTrace(0, drive, delays)]
        shots = ramsey_sweep(context, traces, 1, None).shots
        pause = (round_time - sum(shot.period for shot in shots)) / len(shots)
        self._context = context.with_reset(context.transmon.readout.reset_time + pause)
        self._sweep = ramsey_sweep(self._context, traces, 1, self._view)
        self._round_time = sum(shot.period for shot in self._sweep.shots)
        self._repeats = repeats
        self._points = np.zeros((len(shots), 0), dtype=complex)
        self._times = np.zeros(self._points.shape)

    @property
    def window(self) -> tuple[float, float]:
        """When (s) the first and the last shot were taken."""
        return float(self._times.min()), float(self._times.max())

    @property
    def duration(self) -> float:
        """How long (s) the shots so far took, without the pauses between uploads."""
        return self._points.shape[1] * self._round_time

    def watch(self, duration: float) -> Acquiring[FrequencySeries]:
        """Go on for ``duration`` (s), times the setting ``averaging``; gives the whole series."""
        rounds = max(duration / self._round_time, _FEWEST_ROUNDS / self._context.averaging)
        data = yield from self._context.acquire_with_times(
            replace(self._sweep, repeats=round(rounds))
        )
        self._points = np.hstack([self._points, data.points])
        self._times = np.hstack([self._times, data.times])
        try:
            return self._series(self._points)
        except FitError as error:
            raise FitError(str(error), self._view(data.points)) from None

    def mains(self, series: FrequencySeries) -> MainsLine | None:
        """The pickup in the shots behind ``series``, if there is any."""
        rows = slice(-len(PHASES) * self._repeats, None)
        rounds = self._round_time * np.arange(self._points.shape[1])
        phases = np.interp(rounds, series.times, series.phases)
        phases = phases - np.tile(PHASES, self._repeats)[:, None]
        times, found = self._times[rows].ravel(), signals(self._points)[rows].ravel()
        return find_mains(times, found, phases.ravel(), self._delays[-1], series.contrast)

    def _series(self, points: Complexes) -> FrequencySeries:
        # By the program's own timing: a simulated rack may tell the computer's time instead.
        times = np.arange(points.shape[1], dtype=np.float64) * self._round_time
        return frequency_series(self._delays, complex_fringes(points), times)

    def _view(self, points: Complexes) -> Plot:
        if len(points) < len(self._points) or points.shape[1] < 2:
            return Plot(*DETUNING_AXES)
        try:
            return series_plot(self._series(np.hstack([self._points, points])))
        except FitError:
            return Plot(*DETUNING_AXES)


def series_plot(series: FrequencySeries, *more: Series) -> Plot:
    """The detuning against time, with neighbouring points averaged."""
    size = math.ceil(len(series.times) / _SHOWN)
    times, detunings = (
        values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
        for values in (series.times, series.detunings)
    )
    return Plot(*DETUNING_AXES, (Series(times, detunings, label="measured"), *more))
