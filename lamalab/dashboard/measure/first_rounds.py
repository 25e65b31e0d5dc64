"""The posterior during a run's first rounds, which the analysis takes in all at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from lamalab.control import Setup, locate
from lamalab.control.previous_outcomes import AT_REST, after
from lamalab.dashboard.measure.frame import InformationPoint, PosteriorSnapshot
from lamalab.inference import Posterior
from lamalab.measurement import StepShots

_SINGLE_SHOTS = 50
_GROWTH = 2


def first_rounds(
    setup: Setup, steps: Sequence[StepShots]
) -> Iterator[tuple[InformationPoint, PosteriorSnapshot]]:
    """After each of the first shots as they were played, and then whenever their number doubles.

    ``steps`` hold the run's first shots, sorted by step. The state after all of them is left out.
    """
    model = setup.soft_model or setup.model
    order = np.argsort(np.concatenate([step.times for step in steps]), kind="stable")
    which = np.repeat(np.arange(len(steps)), [len(step) for step in steps])[order]
    seen = np.concatenate([step.outcomes for step in steps])[order]
    if setup.soft_model:
        seen = locate(np.concatenate([s.points for s in steps])[order], setup.transmon.readout)
    phase_times = np.cumsum(np.array([step.probe.delay for step in steps])[which])
    previous = [np.full(len(s), AT_REST) if s.previous is None else s.previous for s in steps]
    pairs, kinds = np.unique(
        np.c_[which, np.concatenate(previous)[order]], axis=0, return_inverse=True
    )
    probes = [after(steps[step].probe, before) for step, before in pairs.tolist()]

    posterior, done = Posterior(model, setup.prior), 0
    while (shots := done + 1 if done < _SINGLE_SHOTS else _GROWTH * done) < len(order):
        if shots == done + 1:
            posterior.observe(probes[kinds[done]], int(seen[done]))
        else:
            counts = {probe: np.zeros(model.outcomes, int) for probe in probes}
            table = np.zeros((len(probes), model.outcomes), int)
            np.add.at(table, (kinds[done:shots], seen[done:shots]), 1)
            for probe, row in zip(probes, table, strict=True):
                counts[probe] += row
            posterior.absorb({probe: row for probe, row in counts.items() if row.any()})
        done, now = shots, posterior.distribution
        yield (
            InformationPoint(shots, float(phase_times[shots - 1]), now.information),
            PosteriorSnapshot(shots, steps[which[shots - 1]].step + 1, now),
        )
