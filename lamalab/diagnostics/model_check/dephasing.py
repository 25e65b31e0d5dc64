"""Tell apart the causes of fringes that fade too fast, once the model check has failed."""

from collections.abc import Callable, Mapping

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab.control import Setup
from lamalab.diagnostics.model_check.faults import Fault
from lamalab.inference.fringes import Fringes
from lamalab.physics import Model, Probe

_MOST_PROBES = 200
_MOST_SHOTS = 20_000  # more are scaled down to this, since the shapes below are approximate
_DETUNINGS = 61
_ZOOMS = 2
_REACH = 1.5e6  # Hz; an undescribed splitting moves the peak by up to half of itself
_DECAYS = np.geomspace(0.03, 100, 14)  # the added exponent at T2*
_BEATS = np.r_[0.0, np.geomspace(0.03, 0.5, 10), np.arange(0.65, 8, 0.15)]  # splitting × T2*


def fit_dephasing(
    setup: Setup, model: Model, counts: Mapping[Probe, Integers], detuning: float
) -> dict[Fault, float]:
    """ln of the best likelihood over the model's, for each cause of extra dephasing.

    The detuning (Hz) is fitted again with each, near its estimate under ``model``.
    """
    worth = {probe: n.sum() * model.fringe(probe).contrast ** 0.25 for probe, n in counts.items()}
    probes = sorted(counts, key=lambda probe: (-worth[probe], probe))[:_MOST_PROBES]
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
        found[Fault.PARITY] = fit.parity(model)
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

        return self._best(grid, _DECAYS, 0.3 / self._time)

    def parity(self, unsplit: Model) -> float:
        """Level 2's part of the fringes of a model without splitting beats as cos(πΔt)."""
        whole, part = Fringes(unsplit, self._probes), Fringes(unsplit.level_2_part(), self._probes)

        def grid(amounts: Floats, detunings: Floats) -> Floats:
            chances, level_2 = whole.probabilities(detunings), part.harmonics(detunings).real.sum(2)
            changes = np.cos(np.pi * np.outer(amounts, self._times)) - 1
            each = [chances + change[:, None, None] * level_2 for change in changes]
            return np.array([self._log_likelihood(rival) for rival in each])

        return self._best(grid, _BEATS, max(0.3 / self._time, min(_REACH, 3 / self._time)))

    def _best(
        self, grid: Callable[[Floats, Floats], Floats], amounts: Floats, reach: float
    ) -> float:
        detunings = self._detuning + reach * np.linspace(-1, 1, _DETUNINGS)
        for _ in range(_ZOOMS + 1):
            values = grid(amounts, detunings)
            row, column = np.unravel_index(values.argmax(), values.shape)
            amounts, detunings = _around(amounts, int(row)), _around(detunings, int(column))
        return self._scale * float(values.max() - self._own)

    def _log_likelihood(self, chances: Floats) -> Floats:
        return np.einsum("po,...pox->...x", self._counts, np.log(np.maximum(chances, 1e-6)))


def _around(values: Floats, index: int) -> Floats:
    return np.linspace(values[max(index - 1, 0)], values[min(index + 1, len(values) - 1)], 11)
