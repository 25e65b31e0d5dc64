"""From shots to events and a result: the same code for a live run and a replay."""

import numpy as np

from lamalab.control import locate
from lamalab.control.setup import Setup
from lamalab.diagnostics import posterior_shape as doubts
from lamalab.diagnostics.iq_outliers import IQ_OUTLIERS, IqOutlierCounter
from lamalab.diagnostics.model_check.check import Verdict, check_model
from lamalab.diagnostics.model_check.misfits import MISFITS
from lamalab.diagnostics.model_check.rivals import rival_models
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.diagnostics.outside_prior import OUTSIDE, lies_outside
from lamalab.diagnostics.setup_checks import setup_warnings
from lamalab.inference import Distribution, Posterior
from lamalab.measurement.result import Result, estimates
from lamalab.sequencer.events import Measured, RunStarted, Shots

DOUBTS = {*MISFITS.values(), doubts.AT_THE_EDGE, OUTSIDE, doubts.RIVAL_PEAKS, IQ_OUTLIERS}


class Analysis:
    """One run's posterior, totals and warnings."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.posterior = Posterior(setup.soft_model or setup.model, setup.prior)
        self.warnings: list[str] = [*setup_warnings(setup.transmon, setup.prior)]
        self.run_id: int | None = None
        self.true_detuning: float | None = None
        self.steps = self.shots = 0
        self.phase_time = self.lab_time = 0.0
        self._timeline = Timeline(self.posterior.model)
        self._strays = IqOutlierCounter(setup.transmon.readout)

    def started(self, planned_shots: int | None = None) -> RunStarted:
        """The event that opens the run."""
        prior = self.posterior.distribution
        return RunStarted(self.run_id, self.setup, prior, self.true_detuning, planned_shots)

    def add(self, shots: Shots) -> Measured:
        """Learn from these shots."""
        setup = self.setup
        seen = locate(shots.points, setup.transmon.readout) if setup.soft_model else shots.outcomes
        counts = np.bincount(seen, minlength=self.posterior.model.outcomes)
        self.posterior.update(shots.probe, counts)
        self._timeline.add(shots.probe, seen)
        self._strays.add(shots.points)
        self.steps = shots.step + 1
        self.shots += len(shots)
        self.phase_time += len(shots) * shots.probe.delay
        self.lab_time = float(shots.times[-1])
        return Measured(shots, self.shots, self.phase_time, self.posterior.distribution)

    def result(self, status: str) -> Result:
        """The run's numbers, from a posterior computed afresh over the whole prior."""
        posterior, settings = self.posterior.recomputed(), self.setup.settings
        verdict = self._check(posterior)
        found = self._doubts(posterior, verdict)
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
            model_check_p=verdict.p,
            true_detuning_hz=self.true_detuning,
            seed=settings.seed,
            warnings=list(dict.fromkeys(standing + found)),
            _posterior=posterior,
        )

    def _check(self, posterior: Distribution) -> Verdict:
        setup, soft = self.setup, self.setup.soft_model is not None
        rivals = rival_models(setup.transmon, setup.gates, setup.prior.span, soft)
        return check_model(self.posterior, posterior, self._timeline, rivals)

    def _doubts(self, posterior: Distribution, verdict: Verdict) -> list[str]:
        at_the_edge = doubts.at_the_edge(posterior, self.setup.prior)
        found = {
            IQ_OUTLIERS: self._strays.too_many(),
            doubts.AT_THE_EDGE: at_the_edge,
            OUTSIDE: not at_the_edge and lies_outside(self.setup, self.posterior, posterior),
            doubts.RIVAL_PEAKS: doubts.has_rivals(posterior),
        }
        misfit = [MISFITS[verdict.fault]] if verdict.fault else []
        return misfit + [doubt for doubt, holds in found.items() if holds]
