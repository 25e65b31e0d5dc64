"""Statistics over many simulated runs of one protocol."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from lamalab.arrays import Floats
from lamalab.coded_warning import CodedWarning, Origin, warning_keys, with_codes
from lamalab.json_keys import KeysAsAttributes
from lamalab.studies.case import Case
from lamalab.studies.scaling import final_exponent, local_exponents
from lamalab.studies.trial import Trial

_MOST_WARNINGS = 5
_SUSPICIOUS = 1e-3  # the chance of so few covered runs, below which the region is called too small


class Curve(KeysAsAttributes):
    """Means over two or more runs, step by step.

    Runs of one protocol may differ in their delays and in their number of steps. One that has
    stopped keeps its last values, so every point averages all runs, in time as in information.
    """

    def __init__(self, case: Case, trials: Sequence[Trial]) -> None:
        self.case, self.runs = case, len(trials)
        rows = np.arange(max(len(trial.history) for trial in trials))
        held = np.array([trial.history.take(rows, axis=0, mode="clip") for trial in trials])
        steps, shots, times, bits = held.transpose(2, 0, 1)

        self.step = steps.max(axis=0).astype(int)
        self.running = (steps[:, -1:] > np.r_[0, self.step[:-1]]).sum(axis=0)
        """How many runs took a step since the point before."""
        self.shots = shots.mean(axis=0)
        self.phase_time = _tidy(times.mean(axis=0))
        self.phase_time_std = (times - times[0]).std(axis=0, ddof=1)
        self.lab_time = _tidy(self.phase_time + self.shots * case.timing.overhead)
        self.bits = bits
        """The information of each run at each point."""
        self.mean_bits = bits.mean(axis=0)
        self.standard_error = bits.std(axis=0, ddof=1) / math.sqrt(self.runs)
        self.exponent = final_exponent(self.phase_time, bits)
        self.local_exponent, self.local_exponent_error = np.transpose(
            local_exponents(self.phase_time, bits)
        )

        self.coverage = sum(trial.covered for trial in trials) / self.runs
        # Agresti and Coull's error, which does not vanish when every run is covered.
        share = (self.coverage * self.runs + 2) / (self.runs + 4)
        self.coverage_error = math.sqrt(share * (1 - share) / (self.runs + 4))
        errors = np.abs([trial.error for trial in trials])
        self.median_error = float(np.median(errors))
        self.rms_error = math.sqrt(np.mean(errors**2))
        planned = with_codes(case.warnings, "protocol", Origin.PLAN)
        self.warnings = [*planned, *_counted(trials), *self._coverage_warnings()]

    @property
    def label(self) -> str:
        """The protocol, with any settings of its own."""
        return self.case.label

    def __repr__(self) -> str:
        bits = f"{self.mean_bits[-1]:.3f} ± {self.standard_error[-1]:.3f} bits"
        return f"<Curve of {self.label}: {bits} after {self.step[-1]} steps, {self.runs:,} runs>"

    def lab_time_to(self, bits: float) -> float:
        """The laboratory time (s) of the first step after which the mean has so many ``bits``."""
        reached = np.flatnonzero(self.mean_bits >= bits)
        return float(self.lab_time[reached[0]]) if len(reached) else math.inf

    def columns(self) -> dict[str, list[Any]]:
        """The arrays with one value for each point, under their public names."""
        columns = {
            "step": self.step,
            "shots": self.shots,
            "phase_time_s": self.phase_time,
            "phase_time_std_s": self.phase_time_std,
            "lab_time_s": self.lab_time,
            "mean_bits": self.mean_bits,
            "standard_error_bits": self.standard_error,
            "local_exponent": self.local_exponent,
            "local_exponent_error": self.local_exponent_error,
            "runs_measuring": self.running,
        }
        return {key: list(map(_finite, values.tolist())) for key, values in columns.items()}

    def to_dict(self) -> dict[str, Any]:
        """The object that ``lamalab compare --json`` prints."""
        return {
            "protocol": self.case.settings.protocol,
            "label": self.label,
            "reset": self.case.settings.reset,
            "runs": self.runs,
            "seed": self.case.settings.seed,
            "coherence_time_s": _finite(self.case.model.decoherence.coherence_time),
            **self.columns(),
            "scaling_exponent": _finite(self.exponent.value),
            "scaling_exponent_error": _finite(self.exponent.error),
            "coverage_95": self.coverage,
            "coverage_95_error": self.coverage_error,
            "median_error_hz": self.median_error,
            "rms_error_hz": self.rms_error,
            **warning_keys(self.warnings),
        }

    def _coverage_warnings(self) -> list[CodedWarning]:
        from scipy.special import bdtr  # not at the top, so that workers start quickly

        covered = round(self.coverage * self.runs)
        if bdtr(covered, self.runs, 0.95) > _SUSPICIOUS:
            return []
        text = f"The 95 % region held the true field in only {covered} of {self.runs} runs."
        if self.case.detuning is not None:
            text += " It promises 95 % over the prior's fields, and not at each one of them."
        return [CodedWarning("low_coverage", Origin.ANALYSIS, text)]


def _counted(trials: Sequence[Trial]) -> list[CodedWarning]:
    """The commonest warnings, each with the number of its runs unless all had it."""
    counts, counted = Counter(warning for trial in trials for warning in trial.warnings), []
    for warning in with_codes(dict(counts.most_common(_MOST_WARNINGS)), "protocol", Origin.PLAN):
        count = counts[warning]
        share = f" ({count} of {len(trials)} runs)" * (count < len(trials))
        counted.append(
            CodedWarning(warning.code, warning.origin, warning.cause + share, warning.advice)
        )
    return counted


def _tidy(times: Floats) -> Floats:
    """Remove the rounding noise of a long sum."""
    return np.array([float(f"{time:.12g}") for time in times])


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
