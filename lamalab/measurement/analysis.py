"""From shots to events and a result: the same code for a live run and a replay."""

import numpy as np

from lamalab.control.setup import Setup
from lamalab.diagnostics import posterior_shape as doubts
from lamalab.diagnostics.iq_outliers import IQ_OUTLIERS
from lamalab.diagnostics.model_check.misfits import MISFITS
from lamalab.diagnostics.outside_prior import OUTSIDE
from lamalab.diagnostics.setup_checks import setup_warnings
from lamalab.measurement.estimator import Estimator
from lamalab.measurement.result import Result, estimates
from lamalab.sequencer.events import Measured, RunStarted, Shots

DOUBTS = {*MISFITS.values(), doubts.AT_THE_EDGE, OUTSIDE, doubts.RIVAL_PEAKS, IQ_OUTLIERS}


class Analysis:
    """One run's posterior, totals and warnings."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._estimator = Estimator(setup)
        self.posterior = self._estimator.posterior
        self.warnings: list[str] = [*setup_warnings(setup.transmon, setup.prior)]
        self.run_id: int | None = None
        self.true_detuning: float | None = None
        self.steps = self.shots = 0
        self.phase_time = self.lab_time = 0.0

    def started(self, planned_shots: int | None = None) -> RunStarted:
        """The event that opens the run."""
        prior = self.posterior.distribution
        return RunStarted(self.run_id, self.setup, prior, self.true_detuning, planned_shots)

    def add(self, shots: Shots) -> Measured:
        """Learn from these shots."""
        which = np.zeros(len(shots), dtype=int)
        self._estimator.record([shots.probe], which, shots.points, shots.outcomes, shots.times)
        self._estimator.update(shots.probe, shots.points, shots.outcomes)
        self.steps = shots.step + 1
        self.shots += len(shots)
        self.phase_time += len(shots) * shots.probe.delay
        self.lab_time = float(shots.times[-1])
        return Measured(shots, self.shots, self.phase_time, self.posterior.distribution)

    def result(self, status: str) -> Result:
        """The run's numbers, from a posterior computed afresh over the whole prior."""
        (posterior, p, found, *_), settings = self._estimator.conclude(), self.setup.settings
        self.warnings += [doubt for doubt in found if doubt not in self.warnings]
        # A resumed run inherits doubts that its further shots may have settled.
        standing = [warning for warning in self.warnings if warning not in DOUBTS]
        return Result(
            run_id=self.run_id,
            protocol=settings.protocol,
            status=str(status),
            steps=self.steps,
            shots=self.shots,
            phase_time_s=float(f"{self.phase_time:.12g}"),
            lab_time_s=self.lab_time,
            **estimates(posterior, self.setup.transmon),
            model_check_p=p,
            true_detuning_hz=self.true_detuning,
            seed=settings.seed,
            warnings=list(dict.fromkeys(standing + found)),
            _posterior=posterior,
        )
