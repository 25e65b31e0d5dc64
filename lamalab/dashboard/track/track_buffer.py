"""What is kept of a track's events for drawing. It stays small however long the track."""

import copy
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lamalab.arrays import Floats
from lamalab.sequencer import Ended, Event, RowsAdded, State, StateChanged, Warned
from lamalab.tracking.events import TrackPoint, TrackStarted
from lamalab.tracking.history import History
from lamalab.tracking.noise import Allan, SpectralLine, Spectrum
from lamalab.tracking.summary import noise_keys

RECENT_POINTS = 500
_STORED_NAMES = (  # of the `ChartColumns`
    *("time_s", "detuning_hz", "true_detuning_hz", "true_field_t"),
    *("low_95_hz", "low_95_t", "high_95_hz", "high_95_t", "in_doubt"),
)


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
        self._recent: Floats = np.zeros((0, len(_STORED_NAMES)))
        self._points = self._in_doubt = 0
        self._groups: list[Floats] = []
        self._group_size, self._in_last = 1, 1

    def __call__(self, event: Event) -> None:
        chart = self.chart
        match event:
            case TrackStarted():
                self.chart = TrackFrame(event)
            case RowsAdded(columns):
                with self._lock:
                    self._add(columns)
            case TrackPoint() if chart and event.point + 1 == self._points:  # the last of its rows
                self.chart = replace(
                    chart, latest=event, points=self._points, in_doubt=self._in_doubt
                )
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

    def _add(self, table: Mapping[str, ArrayLike]) -> None:
        """Whole blocks at once, since thousands of points may come in a second."""
        self._history.add(table)
        rows = np.column_stack([table[name] for name in _STORED_NAMES])
        self._points += len(rows)
        self._in_doubt += int(rows[:, -1].sum())
        self._recent = np.concatenate([self._recent, rows])[-RECENT_POINTS:]
        while len(rows):
            if self._in_last == self._group_size:
                self._begin_group(rows[0])
                rows = rows[1:]
                continue
            part, rows = np.split(rows, [self._group_size - self._in_last])
            self._in_last += len(part)
            self._groups[-1] = _merged(self._groups[-1], part, len(part) / self._in_last)

    def _begin_group(self, row: Floats) -> None:
        if len(self._groups) == 2 * RECENT_POINTS:
            pairs = zip(self._groups[::2], self._groups[1::2], strict=True)
            self._groups = [_merged(first, second[None], 0.5) for first, second in pairs]
            self._group_size *= 2
        self._groups.append(row.copy())
        self._in_last = 1


def _merged(first: Floats, others: Floats, weight: float) -> Floats:
    """Means in which the rows ``others`` together have this weight, and a band that holds all."""
    merged = first + weight * (others.mean(axis=0) - first)
    merged[4:6] = np.fmin(first[4:6], np.fmin.reduce(others[:, 4:6]))
    merged[6:] = np.fmax(first[6:], np.fmax.reduce(others[:, 6:]))
    return merged
