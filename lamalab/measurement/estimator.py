"""The detuning from one run's shots, and the checks of that estimate."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.coded_warning import CodedWarning
from lamalab.control import Setup, locate
from lamalab.control.previous_outcomes import AT_REST, after
from lamalab.diagnostics import posterior_shape
from lamalab.diagnostics.correlated_noise import allow_for_correlation
from lamalab.diagnostics.iq_outliers import IQ_OUTLIERS, IqOutlierCounter
from lamalab.diagnostics.leftover_photons import LEFTOVER_PHOTONS, shows_photons
from lamalab.diagnostics.model_check.check import CheckOutcome, check_model
from lamalab.diagnostics.model_check.evidence import Evidence
from lamalab.diagnostics.model_check.healthy_chip import HealthyChip
from lamalab.diagnostics.model_check.misfits import MISFITS, POSSIBLE_DELAY_OFFSET
from lamalab.diagnostics.model_check.timeline import Timeline
from lamalab.diagnostics.outside_prior import OUTSIDE, lies_outside
from lamalab.errors import InputError
from lamalab.inference import Distribution, Posterior
from lamalab.inference.delay_offset import OFFSET_PRIOR_STD, OffsetPosterior, search_offset
from lamalab.measurement.events import StepShots
from lamalab.physics import Probe

LIVE_RESOLUTION = 4.0
"""The fewest cells across a peak's standard deviation in the live posterior."""
SINGLE_SHOT_RESOLUTION = 2.0
"""The same for single shots with real pulses, where each shot costs a pass over all cells."""

# The Bayes factor from which a table of shots from elsewhere is suspected of a delay offset.
_OFFSET_ODDS_WITHOUT_PULSES = 1.5  # real pulses always take time, so this needs little evidence
_OFFSET_ODDS = 10.0


class CheckedPosterior(NamedTuple):
    """The final posterior of the transmon's mean detuning during the shots, and its checks.

    Attributes:
        distribution: The posterior. It includes the error that correlated noise adds.
        model_check_p: The model check's p-value.
        warnings: What the checks warn of.
        delay_offset: The offset (s) that was given or fitted, if any.
        delay_offset_std: Its standard deviation (s), if it was fitted.
    """

    distribution: Distribution
    model_check_p: float
    warnings: list[CodedWarning]
    delay_offset: float | None = None
    delay_offset_std: float | None = None


class Estimator:
    """Give it every shot twice: to `record` in the order of playing, and to `update` by probe.

    The final posterior and the checks depend on the shots alone, never on their buffers.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        model = setup.soft_model or setup.model
        single = setup.settings.shots == 1 and model.gate_duration
        resolution = SINGLE_SHOT_RESOLUTION if single else LIVE_RESOLUTION
        self.posterior = Posterior(model, setup.prior, resolution)
        """The live posterior, which protocols and displays read."""
        self._noise = model.decoherence.noise
        self._timeline = Timeline(model.outcomes, setup.shot_period, self._noise.flicker > 0)
        self._outliers = IqOutlierCounter(setup.transmon.readout)

    def record(
        self,
        probes: Sequence[Probe],
        which: Integers,
        points: Complexes,
        outcomes: Integers,
        times: Floats,
        previous: Integers | None = None,
    ) -> None:
        """Note consecutive shots for the checks. Shot k played ``probes[which[k]]``.

        ``points`` (V) are NaN and ``times`` (s) are 0 for a table that has none.
        ``previous`` is as in `StepShots`.
        """
        if previous is not None:
            starts = self._setup.settings.levels + 1
            played, which = np.unique(which * starts + previous - AT_REST, return_inverse=True)
            probes = [after(probes[k // starts], k % starts + AT_REST) for k in played.tolist()]
        self._timeline.add(probes, which, self._seen(points, outcomes), times)
        self._outliers.add(points)

    def update(
        self, probe: Probe, points: Complexes, outcomes: Integers, previous: Integers | None = None
    ) -> None:
        """Update the live posterior with shots of one probe."""
        for block in self._counts(probe, points, outcomes, previous):
            self.posterior.update(*block)

    def update_together(self, steps: Iterable[StepShots]) -> None:
        """`update` with the shots of several probes, where the posteriors between do not matter."""
        self.posterior.update_together(
            block
            for s in steps
            for block in self._counts(s.probe, s.points, s.outcomes, s.previous)
        )

    def count(self, steps: Iterable[StepShots]) -> None:
        """In place of `update`, if nobody reads the live posterior. It is then out of date."""
        for s in steps:
            for block in self._counts(s.probe, s.points, s.outcomes, s.previous):
                self.posterior.observed.add(*block)

    def conclude(self, check: bool = True) -> CheckedPosterior:
        """The posterior computed afresh over the whole prior, and checked.

        Its likelihood takes the detuning as constant over the time that the shots really took.
        Without ``check`` the posterior is the same, but there are no warnings and p is 1.
        """
        setup, given = self._setup, self._setup.settings.delay_offset
        if not self.posterior.observed.shots:
            return CheckedPosterior(self.posterior.recomputed(), 1.0, [])
        setup = setup.averaged_over(self._timeline.duration or setup.averaging_time)
        joint = self._with_unknown_offset(setup) if given == "unknown" else None
        if joint:  # the checks need one likelihood, so they take the offset that fits best
            setup = setup.delayed_by(joint.likeliest_offset())
        observed = self.posterior.observed.under(setup.soft_model or setup.model)
        final = self.posterior.recomputed(observed=observed)
        noisy = self._noise.dephases or self._noise.parity_splitting
        healthy = HealthyChip(observed, final.peak, self._timeline) if noisy else None
        evidence = Evidence(observed, setup.prior, final)

        if joint:
            final = joint.marginal(setup.prior)
            if healthy:
                final = final.widened(healthy.excess_std(final.peak.std, OFFSET_PRIOR_STD))
        elif healthy:
            final = allow_for_correlation(self.posterior, observed, final, healthy)
        offset = joint.offset() if joint else (given if isinstance(given, float) else None, None)
        if not check:
            return CheckedPosterior(final, 1.0, [], *offset)
        outcome = check_model(setup, evidence, self._timeline, healthy)
        warnings = self._warnings(setup, evidence, final, outcome)
        return CheckedPosterior(final, outcome.p, warnings, *offset)

    def _with_unknown_offset(self, setup: Setup) -> OffsetPosterior:
        observed = self.posterior.observed.under(setup.soft_model or setup.model)
        joint = search_offset(observed, setup.prior, setup.prior.span)
        if joint is None:
            raise InputError(
                "delay_offset: these shots cannot tell an unknown offset from the detuning, since "
                "their delays differ too little; give the offset, or narrow the prior"
            )
        return joint

    def _warnings(
        self, setup: Setup, evidence: Evidence, final: Distribution, outcome: CheckOutcome
    ) -> list[CodedWarning]:
        at_the_edge = posterior_shape.at_the_edge(final, setup.prior)
        described = setup.model.gate_duration or setup.settings.delay_offset is not None
        suspect = outcome.offset_odds > (_OFFSET_ODDS if described else _OFFSET_ODDS_WITHOUT_PULSES)
        holds = {
            POSSIBLE_DELAY_OFFSET: suspect and not (outcome.fault or self._timeline.has_times),
            LEFTOVER_PHOTONS: shows_photons(
                evidence.observed, evidence.distribution.peak.detuning, outcome.fault
            ),
            IQ_OUTLIERS: self._outliers.too_many(),
            posterior_shape.AT_THE_EDGE: at_the_edge,
            OUTSIDE: not at_the_edge and lies_outside(setup, evidence),
            posterior_shape.RIVAL_PEAKS: posterior_shape.has_rivals(final),
        }
        misfit = [MISFITS[outcome.fault]] if outcome.fault else []
        return misfit + [warning for warning in holds if holds[warning]]

    def _counts(
        self, probe: Probe, points: Complexes, outcomes: Integers, previous: Integers | None
    ) -> Iterator[tuple[Probe, Integers]]:
        """How often each outcome came up. Without a reset, after each previous outcome."""
        seen, size = self._seen(points, outcomes), self.posterior.model.outcomes
        if previous is None:
            yield probe, np.bincount(seen, minlength=size)
            return
        starts = self._setup.settings.levels + 1
        codes = (previous - AT_REST) * size + seen
        counts = np.bincount(codes, minlength=starts * size).reshape(starts, size)
        for row in np.flatnonzero(counts.any(axis=1)).tolist():
            yield after(probe, row + AT_REST), counts[row]

    def _seen(self, points: Complexes, outcomes: Integers) -> Integers:
        """The outcomes as the likelihood numbers them: finer IQ regions, where it has those."""
        setup = self._setup
        return locate(points, setup.transmon.readout) if setup.soft_model else outcomes
