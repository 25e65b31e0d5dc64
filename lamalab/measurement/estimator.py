"""The detuning from one run's shots, and the checks of that estimate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.coded_warning import CodedWarning
from lamalab.control import Setup, locate
from lamalab.diagnostics import posterior_shape
from lamalab.diagnostics.iq_outliers import IQ_OUTLIERS, IqOutlierCounter
from lamalab.diagnostics.model_check.check import check_model
from lamalab.diagnostics.model_check.misfits import MISFITS
from lamalab.diagnostics.model_check.rivals import rival_models
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.diagnostics.outside_prior import OUTSIDE, lies_outside
from lamalab.inference import Distribution, Posterior
from lamalab.physics import Probe


class CheckedPosterior(NamedTuple):
    """The final posterior, the model check's p-value, and what the checks warn of."""

    distribution: Distribution
    model_check_p: float
    warnings: list[CodedWarning]


class Estimator:
    """Give it every shot twice: to `record` in the order of playing, and to `update` by probe.

    The final posterior and the checks depend on the shots alone, never on their buffers.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.posterior = Posterior(setup.soft_model or setup.model, setup.prior)
        """The live posterior, which protocols and displays read."""
        self._timeline = Timeline(self.posterior.model)
        self._outliers = IqOutlierCounter(setup.transmon.readout)
        self._earliest, self._latest = math.inf, -math.inf

    def record(
        self,
        probes: Sequence[Probe],
        which: Integers,
        points: Complexes,
        outcomes: Integers,
        times: Floats,
    ) -> None:
        """Note consecutive shots for the checks. Shot k played ``probes[which[k]]``.

        ``points`` (V) are NaN and ``times`` (s) are 0 for a table that has none.
        """
        seen = self._seen(points, outcomes)
        starts = np.flatnonzero(np.diff(which, prepend=-1))
        for start, part in zip(starts, np.split(seen, starts[1:]), strict=True):
            self._timeline.add(probes[which[start]], part)
        self._outliers.add(points)
        if len(times):
            self._earliest, self._latest = min(self._earliest, times[0]), times[-1]

    def update(self, probe: Probe, points: Complexes, outcomes: Integers) -> None:
        """Update the live posterior with shots of one probe."""
        seen = self._seen(points, outcomes)
        self.posterior.update(probe, np.bincount(seen, minlength=self.posterior.model.outcomes))

    def conclude(self) -> CheckedPosterior:
        """The posterior computed afresh over the whole prior, and checked."""
        setup, posterior = self._setup, self.posterior
        if self._latest > self._earliest:
            setup = setup.averaged_over(self._latest - self._earliest)
        if (model := setup.soft_model or setup.model) is not posterior.model:
            posterior = Posterior(model, setup.prior)
            posterior.absorb(self.posterior.tally.counts)
        final = posterior.recomputed()
        soft = setup.soft_model is not None
        rivals = rival_models(setup.transmon, setup.gates, setup.prior.span, soft)
        verdict = check_model(posterior, final, self._timeline, rivals)
        at_the_edge = posterior_shape.at_the_edge(final, setup.prior)
        holds = {
            IQ_OUTLIERS: self._outliers.too_many(),
            posterior_shape.AT_THE_EDGE: at_the_edge,
            OUTSIDE: not at_the_edge and lies_outside(setup, posterior, final),
            posterior_shape.RIVAL_PEAKS: posterior_shape.has_rivals(final),
        }
        misfit = [MISFITS[verdict.fault]] if verdict.fault else []
        return CheckedPosterior(final, verdict.p, misfit + [w for w in holds if holds[w]])

    def _seen(self, points: Complexes, outcomes: Integers) -> Integers:
        """The outcomes as the likelihood numbers them: finer IQ regions, where it has those."""
        setup = self._setup
        return locate(points, setup.transmon.readout) if setup.soft_model else outcomes
