"""A sweep, and its shots as they come in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.calibration.acquisition.columns import SWEPT
from lamalab.calibration.plots import Plot
from lamalab.control import Shot
from lamalab.sequencer import ShotBuffer
from lamalab.storage import Column


@dataclass(frozen=True, eq=False)
class Sweep:
    """``shots`` played in ``repeats`` rounds, so that slow noise touches them all alike.

    Attributes:
        settings: What differs among the shots, under some of the `SWEPT` columns.
        view: Plots IQ points of the first so many shots, one row for each. Without one, the
            sweep is not shown while it is taken.
    """

    settings: Mapping[Column, Floats]
    shots: Sequence[Shot]
    repeats: int
    view: Callable[[Complexes], Plot] | None


class SweepData:
    """The IQ points (V) and their times (s); a row for each setting, a column for each round.

    ``first_setting`` is the number that the sweep's first setting is stored under.
    """

    def __init__(self, sweep: Sweep, repeats: int) -> None:
        self.sweep, self.first_setting = sweep, 0
        self.points = np.zeros((len(sweep.shots), repeats), dtype=complex)
        self.times = np.zeros(self.points.shape)
        self._counts = np.zeros(len(sweep.shots), dtype=np.int64)

    @property
    def done(self) -> float:
        """The part of the shots that has come in."""
        return float(self._counts.sum() / self.points.size)

    @property
    def window(self) -> tuple[float, float]:
        """When (s) the first and the last shot were taken."""
        return float(self.times.min()), float(self.times.max())

    @property
    def duration(self) -> float:
        """How long (s) the shots take, without the pauses between uploads."""
        return self.points.shape[1] * sum(shot.period for shot in self.sweep.shots)

    def add(self, shots: ShotBuffer) -> None:
        """Put each shot into its setting's row."""
        order = np.argsort(shots["setting"], kind="stable")
        rows = shots["setting"][order] - self.first_setting
        rounds = self._counts[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)
        # Rounded as they are stored, so that a replay fits the very same numbers.
        self.points[rows, rounds] = shots.points[order].astype(np.complex64)
        self.times[rows, rounds] = shots.times[order]
        self._counts += np.bincount(rows, minlength=len(self._counts))

    def so_far(self) -> Complexes:
        """The rounds that are complete for all settings that have been begun."""
        begun = self._counts[self._counts > 0]
        return self.points[: len(begun), : begun.min()]

    def rows(self, routine: str, number: int) -> dict[str, np.ndarray]:
        """A row of the stored table for each setting."""
        size = len(self._counts)
        with np.errstate(invalid="ignore"):
            means = self.points.sum(axis=1) / self._counts
        return {
            "setting": self.first_setting + np.arange(size),
            "routine": np.full(size, routine),
            "sweep": np.full(size, number),
            **{column.name: np.full(size, np.nan) for column in SWEPT},
            **{column.name: values for column, values in self.sweep.settings.items()},
            "shots": self._counts.copy(),
            "i": means.real,
            "q": means.imag,
        }
