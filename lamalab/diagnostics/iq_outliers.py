"""Count the IQ points that belong to no cloud."""

import itertools

import numpy as np
from scipy.special import bdtrc

from lamalab.arrays import Complexes
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control.transmon import Readout
from lamalab.diagnostics.advice import RECALIBRATE

IQ_OUTLIERS = CodedWarning(
    "iq_outliers",
    Origin.ANALYSIS,
    "Many IQ points lie far from every calibrated cloud, so outcomes may be misread. The "
    "readout's gain, phase or frequency has probably drifted, or the transmon leaks to higher "
    "levels.",
    RECALIBRATE,
)

_FAR = 4.0  # in a cloud's standard deviations; one Gaussian point in 3000 lies further out
_USUAL = 0.04  # the share that real clouds' tails and 2 % of leakage may bring
_CHANCE = 1e-4
_BUFFERS_AT_ONCE = 1024
_POINTS_AT_ONCE = 16_384


class IqOutlierCounter:
    """A level that decays while it is read lands between two clouds, and is no outlier."""

    def __init__(self, readout: Readout) -> None:
        self._centres = [complex(*centre) for centre in readout.centres]
        self._radius = _FAR * readout.noise
        self._waiting: list[Complexes] = []
        self._unjudged = self._points = self._outliers = 0

    def add(self, points: Complexes) -> None:
        """Take in more points. NaN stands for one that was not recorded."""
        self._waiting.append(points)
        self._unjudged += len(points)
        if self._unjudged >= _POINTS_AT_ONCE or len(self._waiting) >= _BUFFERS_AT_ONCE:
            self._judge()

    def too_many(self) -> bool:
        """Whether clearly more than the usual share are outliers."""
        self._judge()
        return self._outliers > 0 and bool(
            bdtrc(self._outliers - 1, self._points, _USUAL) < _CHANCE
        )

    def _judge(self) -> None:
        points = np.concatenate([np.zeros(0), *self._waiting])
        points, self._waiting, self._unjudged = points[np.isfinite(points)], [], 0
        self._points += len(points)
        for centre in self._centres:
            points = points[np.abs(points - centre) > self._radius]
        for start, end in itertools.combinations(self._centres, 2):
            along = np.clip(((points - start) / (end - start)).real, 0, 1)
            points = points[np.abs(points - start - along * (end - start)) > self._radius]
        self._outliers += len(points)
