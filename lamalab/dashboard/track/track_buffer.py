"""What is kept of a track's events for drawing. It stays small however long the track."""

import copy
import threading
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats
from lamalab.sequencer import Ended, Event, State, StateChanged, Warned
from lamalab.tracking.events import TrackPoint, TrackStarted
from lamalab.tracking.history import History
from lamalab.tracking.noise import Allan, SpectralLine, Spectrum
from lamalab.tracking.summary import noise_keys

RECENT_POINTS = 500


class ChartColumns(NamedTuple):
    """Points, or groups of them: mean times (s) and detunings (Hz), and the 95 % band's ends.

    The columns ``…_t`` are those of the applied field in tesla, whose band is wider. ``doubt`` is
    1 where any point is flagged as unreliable. The truths are NaN on real instruments.
    """

    time: Floats
    value: Floats
    truth: Floats
    truth_t: Floats
    low: Floats
    low_t: Floats
    high: Floats
    high_t: Floats
    doubt: Floats


class NoiseFigures(NamedTuple):
    """The noise figures in Hz of detuning, and the sensor's own 1/f part if that is known."""

    allan: Allan
    spectrum: Spectrum
    sensitivity: float
    allan_floor: Floats
    density_floor: Floats


@dataclass(frozen=True, eq=False)
class TrackFrame:
    """A track at one moment."""

    started: TrackStarted
    status: str = State.READY
    latest: TrackPoint | None = None
    points: int = 0
    in_doubt: int = 0
    warnings: tuple[str, ...] = ()


class TrackBuffer:
    """Collects a track's events in its thread. Any other thread may read it."""

    def __init__(self) -> None:
        self.chart: TrackFrame | None = None
        """Replaced whenever something changes."""
        self._lock = threading.Lock()
        self._history = History()
        self._recent: deque[Floats] = deque(maxlen=RECENT_POINTS)
        self._groups: list[Floats] = []
        self._group_size, self._in_last = 1, 1

    def __call__(self, event: Event) -> None:
        chart = self.chart
        match event:
            case TrackStarted():
                self.chart = TrackFrame(event)
            case TrackPoint() if chart:
                with self._lock:
                    self._add(event)
                counts = {"points": chart.points + 1, "in_doubt": chart.in_doubt + event.in_doubt}
                self.chart = replace(chart, latest=event, **counts)  # type: ignore[arg-type]
            case StateChanged(state) if chart:
                self.chart = replace(chart, status=state)
            case Warned(message) if chart:
                self.chart = replace(chart, warnings=(message, *chart.warnings[:9]))
            case Ended(summary) if chart:
                warnings = tuple(dict.fromkeys([*chart.warnings, *summary.warnings]))
                self.chart = replace(chart, status=summary.status, warnings=warnings)

    def columns(self, *, whole: bool) -> ChartColumns:
        """The latest points, or the ``whole`` track in groups that grow with it."""
        with self._lock:
            rows = list(self._groups if whole else self._recent)
        return ChartColumns(*np.array(rows).reshape(-1, len(ChartColumns._fields)).T)

    def noise(self, frame: TrackFrame) -> NoiseFigures:
        """Computed on a copy, so that the track never waits for it."""
        with self._lock:
            history = copy.deepcopy(self._history)
        detuning = frame.latest.detuning_hz if frame.latest else 0.0
        keys = noise_keys(history, frame.started.setup.transmon, detuning)
        allan, spectrum = (
            {name: np.array(values) for name, values in keys[part].items()}
            for part in ("allan", "spectrum")
        )
        lines = [SpectralLine(line["frequency_hz"], line["amplitude_hz"]) for line in keys["lines"]]
        return NoiseFigures(
            Allan(allan["tau_s"], allan["deviation_hz"], allan["error_hz"]),
            Spectrum(spectrum["frequency_hz"], spectrum["density_hz_per_sqrt_hz"], lines),
            history.sensitivity(),
            allan["floor_hz"],
            spectrum["floor_hz_per_sqrt_hz"],
        )

    def _add(self, point: TrackPoint) -> None:
        self._history.add(point)
        regions = (point.credible_95_hz, point.credible_95_t or [(np.nan, np.nan)])
        ends = [region[0][0] for region in regions] + [region[-1][1] for region in regions]
        means = (point.time_s, point.detuning_hz, point.true_detuning_hz, point.true_field_t)
        row = np.array([*means, *ends, point.in_doubt], dtype=float)
        self._recent.append(row)
        if self._in_last < self._group_size:
            self._in_last += 1
            self._groups[-1] = _merged(self._groups[-1], row, 1 / self._in_last)
            return
        if len(self._groups) == 2 * RECENT_POINTS:
            pairs = zip(self._groups[::2], self._groups[1::2], strict=True)
            self._groups = [_merged(first, second, 0.5) for first, second in pairs]
            self._group_size *= 2
        self._groups.append(row)
        self._in_last = 1


def _merged(first: Floats, second: Floats, weight: float) -> Floats:
    """Means in which ``second`` has this weight, and a band that holds both bands."""
    merged = first + weight * (second - first)
    merged[4:6] = np.fmin(first[4:6], second[4:6])
    merged[6:] = np.fmax(first[6:], second[6:])
    return merged
