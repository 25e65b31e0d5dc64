"""The warnings that a track can give. Each names the likely cause and the next step."""

from collections.abc import Iterable

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control.transmon import Readout
from lamalab.diagnostics.iq_outliers import IQ_OUTLIERS, IqOutlierCounter
from lamalab.diagnostics.model_check.evidence import log_mean
from lamalab.diagnostics.model_check.faults import Fault, log_ratios
from lamalab.diagnostics.model_check.misfits import MISFITS
from lamalab.physics import Model
from lamalab.tracking.tracker import PointEstimate, Tracker

FIELD_LOST = CodedWarning(
    "field_lost",
    Origin.ANALYSIS,
    "The field was lost, probably because it jumped. The points around each loss are marked as "
    "in doubt.",
    "Leave them out.",
)
FIELD_NOT_HELD = CodedWarning(
    "field_not_held",
    Origin.ANALYSIS,
    "The field cannot be held for long.",
    "Either it moves too fast (take fewer {option:shots} a point, or give a larger "
    "{option:drift}), or it lies beyond the gates' reach, or the calibration is out of date (use "
    "{command:calibrate}).",
)
DRIFT_TOO_LOW = CodedWarning(
    "drift_too_low",
    Origin.ANALYSIS,
    "The field drifts faster than the rate given, so the error bands are too narrow.",
    "Give a larger {option:drift}, or leave it out to have it learnt.",
)
FIELD_NOT_FOUND = CodedWarning(
    "field_not_found",
    Origin.ANALYSIS,
    "The track ended before the field was found, so all of its points are in doubt.",
    "Take more {option:points}.",
)

_ALARM = 20.0  # ln of the odds for a gross fault
_SAMPLES = np.array([-1.22, 0.0, 1.22])  # three equal weights with a Gaussian's variance
_FAILURES = 4
_IQ_AT_ONCE = 2000


class TrackMonitor:
    """A model check that never ends: a CUSUM test, which forgets what speaks for the model.

    It looks for gross faults only, since an endless track would find every slight one.
    """

    def __init__(self, tracker: Tracker, model: Model, readout: Readout) -> None:
        self._tracker, self._model, self._readout = tracker, model, readout
        self._odds: dict[Fault, Floats] = {}
        self._fault: Fault | None = None
        self._outliers, self._iq, self._had_outliers = IqOutlierCounter(readout), 0, False
        self._points = self._trusted = 0

    def add_iq(self, points: Complexes) -> None:
        """Take in IQ points. They are judged in batches, so that a late drift is not diluted."""
        while len(points):
            part, points = np.split(points, [_IQ_AT_ONCE - self._iq])
            self._outliers.add(part)
            self._iq += len(part)
            if self._iq == _IQ_AT_ONCE:
                self._had_outliers |= self._outliers.too_many()
                self._outliers, self._iq = IqOutlierCounter(self._readout), 0

    def add(self, estimates: Iterable[PointEstimate]) -> None:
        """Take in final estimates."""
        for estimate in estimates:
            self._points += 1
            self._trusted += estimate.reading is not None
            if (reading := estimate.reading) is None or self._fault:
                continue
            samples = estimate.detuning + estimate.std * _SAMPLES
            ratios = log_ratios(self._model, reading.fringes, reading.counts, samples, gross=True)
            self._odds = {
                fault: np.maximum(log_mean(ratio, axis=1) + self._odds.get(fault, 0.0), 0.0)
                for fault, ratio in ratios.items()
            }
            likeliest = max(self._odds, key=lambda fault: self._odds[fault].max())
            self._fault = likeliest if self._odds[likeliest].max() > _ALARM else None

    def warnings(self, final: bool = False) -> list[CodedWarning]:
        """The warnings that hold now, or at the track's end."""
        tracker = self._tracker
        often = tracker.losses >= _FAILURES and self._trusted < 0.75 * self._points
        not_held = often or tracker.failures >= _FAILURES
        holding = {
            FIELD_LOST: tracker.losses > 0,
            FIELD_NOT_HELD: not_held,
            DRIFT_TOO_LOW: tracker.drift_too_low,
            IQ_OUTLIERS: self._had_outliers or (final and self._outliers.too_many()),
            FIELD_NOT_FOUND: final and not self._trusted and not not_held,
        }
        misfit = [MISFITS[self._fault]] if self._fault else []
        return misfit + [warning for warning, holds in holding.items() if holds]
