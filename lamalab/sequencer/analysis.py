"""From shots to events and a result: the same code for a live run and a replay."""

import numpy as np

from lamalab.inference import Posterior
from lamalab.sequencer.events import Measured, RunStarted, Shots
from lamalab.sequencer.result import Result, estimates
from lamalab.sequencer.setup import Setup


class Analysis:
    """One run's posterior, totals and warnings."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.posterior = Posterior(setup.model, setup.prior)
        self.warnings = setup.warnings()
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
        counts = np.bincount(shots.outcomes, minlength=self.setup.model.outcomes)
        self.posterior.update(shots.probe, counts)
        self.steps = shots.step + 1
        self.shots += len(shots)
        self.phase_time += len(shots) * shots.probe.delay
        self.lab_time = float(shots.times[-1])
        return Measured(shots, self.shots, self.phase_time, self.posterior.distribution)

    def result(self, status: str) -> Result:
        """The run's numbers, from a posterior computed afresh over the whole prior."""
        posterior, settings = self.posterior.recomputed(), self.setup.settings
        return Result(
            run_id=self.run_id,
            protocol=settings.protocol,
            status=str(status),
            steps=self.steps,
            shots=self.shots,
            phase_time_s=float(f"{self.phase_time:.12g}"),
            lab_time_s=self.lab_time,
            **estimates(posterior, self.setup.transmon),
            true_detuning_hz=self.true_detuning,
            seed=settings.seed,
            warnings=list(dict.fromkeys(self.warnings)),
            _posterior=posterior,
        )
