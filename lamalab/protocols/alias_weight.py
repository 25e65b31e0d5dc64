"""How much faint aliases are expected to add to a schedule's error bar."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.inference import Prior
from lamalab.inference.fringes import Fringes
from lamalab.inference.gain import circle
from lamalab.physics import Model, Probe

_DELAYS = 24
_PHASES = 64
_SHIFTS_PER_FRINGE = 6
_MOST_SHIFTS = 6000
_REACH = 5.0  # prior standard deviations; farther aliases matter only to fields in its tails
_OWN_WIDTHS = 5.0  # standard deviations, within which a shift belongs to the peak itself


class AliasWeight:
    """For the XY state and the Fourier gate, at delays up to ``longest`` (s).

    An alias at the distance d that holds the probability w adds d²·w to the variance. The mean
    of √w is about the Bhattacharyya overlap of the outcomes at the two detunings, which is a
    product over the shots. So Σ |d|·overlap bounds what aliases add to the standard deviation.
    """

    def __init__(self, model: Model, prior: Prior, longest: float) -> None:
        self._prior, self._share = prior, model.pulse_share()
        self._delays = np.linspace(0.0, longest, _DELAYS)
        # The gates work less well off resonance, so a typical detuning of the prior is taken.
        typical, parts = [prior.mean + math.copysign(prior.std, prior.mean)], []
        for previous, share in model.previous_shares.items():
            probes = [Probe(delay, previous=previous) for delay in self._delays.tolist()]
            parts.append(share * Fringes(model, probes).harmonics(typical)[..., 0])
        terms = np.concatenate(parts, axis=1)
        roots = np.sqrt(np.maximum((terms @ circle(_PHASES, terms.shape[2]).T).real, 0.0))
        each = [(roots * np.roll(roots, turn, axis=2)).sum(axis=1) for turn in range(_PHASES)]
        self._log_overlaps = np.log(np.maximum(np.mean(each, axis=2), 1e-12))

    def of(self, delays: Floats, shots: int) -> float:
        """That bound in units of the peak's own width, for ``shots`` at each delay (s)."""
        times, prior = delays + self._share, self._prior
        overlaps = shots * np.array(
            [np.interp(delays, self._delays, row) for row in self._log_overlaps]
        )
        # For a small phase x, ln overlap = −I·x²/8 with the Fisher information I.
        information = -8 * overlaps[1] / (2 * np.pi / _PHASES) ** 2
        width = float(information @ (2 * np.pi * times) ** 2 + prior.std**-2) ** -0.5
        reach = min(prior.span[1] - prior.span[0], _REACH * prior.std)
        count = int(np.clip(_SHIFTS_PER_FRINGE * reach * times.max(), 16, _MOST_SHIFTS))
        shifts = reach * (np.arange(count) + 0.5) / count
        turns = np.rint(np.outer(shifts, times) * _PHASES).astype(int) % _PHASES
        logarithms = overlaps[turns, np.arange(len(times))].sum(axis=1)
        logarithms -= (shifts / prior.std) ** 2 / 8  # the overlap of a Gaussian prior with itself
        terms = (shifts * np.exp(logarithms))[shifts > _OWN_WIDTHS * width]
        # Shifts of both signs count, and one alias is about as wide as the peak's own overlap.
        return float(2 * terms.sum() * reach / count / (math.sqrt(8 * math.pi) * width**2))
