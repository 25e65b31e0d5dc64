"""Tell apart the causes of fringes that fade too fast, once the model check has failed."""

from collections.abc import Callable, Mapping

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.control import Setup
from lamalab.diagnostics.model_check.evidence import Evidence
from lamalab.diagnostics.model_check.faults import Fault
from lamalab.inference.fringes import Fringes
from lamalab.physics import Model, Probe

_MOST_PROBES = 200
_MOST_SHOTS = 20_000  # more are scaled down to this, since the shapes below are approximate
_DETUNINGS = 41
_ZOOMS = 2
_REACH = 0.3  # in 1/T2*, around the detuning that a fit starts from
_POINTS_AT_ONCE = 256
_DECAYS = np.geomspace(0.03, 100, 14)  # the added exponent at T2*
_BEATS = np.r_[0.0, np.geomspace(0.03, 0.5, 10), np.arange(0.65, 8, 0.15)]  # splitting × T2*


def fit_dephasing(
    setup: Setup, evidence: Evidence, counts: Mapping[Probe, Integers]
) -> dict[Fault, float]:
    """ln of the best likelihood over the model's, for each cause, the commonest first.

    The detuning is fitted again with each. ``counts`` are those of the probes to judge.
    """
    model, detuning = evidence.observed.model, evidence.distribution.peak.detuning
    worth = {probe: n.sum() * model.fringe(probe).contrast ** 0.25 for probe, n in counts.items()}
    probes = sorted(counts, key=lambda probe: (-worth[probe], probe.order))[:_MOST_PROBES]
    fit = _EnvelopeFit(model, probes, np.array([counts[probe] for probe in probes]), detuning)
    found = {
        Fault.SHORT_COHERENCE: max(fit.decay(1, 2), fit.decay(1, 0.5)),
        Fault.GAUSSIAN_DEPHASING: fit.decay(2, 2),
    }
    if model.levels > 2:
        transmon = setup.transmon
        if transmon.noise.parity_splitting:
            noise = transmon.noise.replace(parity_splitting=0.0)
            model = setup.variant(transmon.replace(noise=noise))
        found[Fault.PARITY] = fit.parity(model, evidence.points)
    return found


class _EnvelopeFit:
    """Searches a grid of one amount and the detuning, and then finer grids around the best."""

    def __init__(self, model: Model, probes: list[Probe], counts: Floats, detuning: float) -> None:
        self._probes, self._fringes, self._detuning = probes, Fringes(model, probes), detuning
        self._scale = max(1.0, counts.sum() / _MOST_SHOTS)
        self._counts = counts / self._scale
        times = np.abs(self._fringes.times)
        self._time = max(min(model.coherence_time, times.max()), 1e-9)
        self._times = times / self._time
        self._own = self._log_likelihood(self._fringes.probabilities([detuning]))[0]

    def decay(self, time_power: int, harmonic_power: float) -> float:
        """Harmonic m is multiplied by exp(−amount · t^time_power · m^harmonic_power)."""

        def grid(amounts: Floats, detunings: Floats) -> Floats:
            terms = self._fringes.harmonics(detunings).real
            order = np.arange(terms.shape[2]) ** harmonic_power
            exponents = amounts[:, None, None] * np.outer(self._times**time_power, order)
            return self._log_likelihood((np.exp(-exponents)[:, :, None, None] @ terms)[..., 0, :])

        return self._best(grid, _DECAYS, self._detuning)

    def parity(self, unsplit: Model, points: Floats) -> float:
        """Level 2's part of the fringes of a model without splitting beats as cos(πΔt).

        A wide splitting can put the posterior on an alias. So the fit also starts from that of the
        prior's ``points`` (Hz) which the 0-1 coherence alone favours.
        """
        whole, part = Fringes(unsplit, self._probes), Fringes(unsplit.level_2_part(), self._probes)

        def grid(amounts: Floats, detunings: Floats) -> Floats:
            chances, level_2 = whole.probabilities(detunings), part.harmonics(detunings).real.sum(2)
            changes = np.cos(np.pi * np.outer(amounts, self._times)) - 1
            each = [chances + change[:, None, None] * level_2 for change in changes]
            return np.array([self._log_likelihood(rival) for rival in each])

        without_level_2 = [
            self._log_likelihood(whole.probabilities(some) - part.harmonics(some).real.sum(axis=2))
            for some in np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
        ]
        starts = self._detuning, points[np.concatenate(without_level_2).argmax()]
        return max(self._best(grid, _BEATS, start) for start in starts)

    def _best(
        self, grid: Callable[[Floats, Floats], Floats], amounts: Floats, start: float
    ) -> float:
        detunings = start + _REACH / self._time * np.linspace(-1, 1, _DETUNINGS)
        for _ in range(_ZOOMS + 1):
            values = grid(amounts, detunings)
            row, column = np.unravel_index(values.argmax(), values.shape)
            amounts, detunings = _around(amounts, int(row)), _around(detunings, int(column))
        return self._scale * float(values.max() - self._own)

    def _log_likelihood(self, chances: Floats) -> Floats:
        return np.einsum("po,...pox->...x", self._counts, np.log(np.maximum(chances, 1e-6)))


def _around(values: Floats, index: int) -> Floats:
    return np.linspace(values[max(index - 1, 0)], values[min(index + 1, len(values) - 1)], 11)
