"""Split a time series of f01 into white noise, 1/f noise, jumps and drift.

The cosine transform makes the noise's modes nearly independent, so each model's likelihood is
a sum over them (Whittle's approximation). Evidence is in units of χ², which is −2·ln(likelihood).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, fft, rfft
from scipy.special import softmax

from lamalab.arrays import Floats
from lamalab.calibration.findings import MeasuredValue
from lamalab.uncertainty import flicker

SIGNIFICANT = 11.0
"""The evidence that a needless part of the noise reaches once in 2000 fits."""

_RATIOS = np.geomspace(1e-5, 1e4, 361)  # of the 1/f noise to the white noise, in variance
_COARSE_RATIOS = _RATIOS[::8]
_JUMP_EVIDENCE = 25.0  # more than `SIGNIFICANT`, since a jump can be anywhere
_MOST_JUMPS, _PATIENCE = 24, 3
_SETTLING_TIMES = np.geomspace(2, 500, 25)  # s


class FlickerFit(NamedTuple):
    """The ``amplitude`` a (Hz) of the one-sided density a²/f, and the ``evidence`` that a > 0.

    ``white`` (Hz) is the standard deviation of one point's white noise.
    """

    amplitude: MeasuredValue
    white: float
    evidence: float


class Jumps(NamedTuple):
    """``sizes`` (Hz) just before the points ``indices``; the ``evidence`` is less their cost."""

    indices: list[int]
    sizes: Floats
    evidence: float

    @property
    def plain_evidence(self) -> float:
        """The evidence without the cost."""
        return self.evidence + _JUMP_EVIDENCE * len(self.indices)


class Creep(NamedTuple):
    """size·exp(−t/time) in Hz and s, with t from the first point."""

    size: float
    time: float
    evidence: float


class NoiseSpectrum:
    """The cosine modes of equally spaced ``values`` (Hz), without their mean."""

    def __init__(self, values: Floats) -> None:
        self._size = len(values)
        self.modes = _modes(values)
        self.frequencies = np.arange(1, self._size) / (2 * self._size)
        """In cycles per point."""
        self._flicker = flicker.spectral_density(self.frequencies, 1.0, 1.0) / 2
        self._plain = self._regress(np.zeros((0, self._size - 1)))[0]

    def flicker(self, jumps: Jumps | None = None) -> FlickerFit:
        """Fit white and 1/f noise to what the ``jumps`` leave."""
        modes = self.modes
        if jumps is not None:
            modes = modes - jumps.sizes @ self._steps(jumps.indices)
        shapes = 1 + np.outer(np.r_[0, _RATIOS], self._flicker)
        deviances, whites = _deviances(modes, shapes)
        weights = softmax(-deviances[1:] / 2)
        amplitudes, best = np.sqrt(_RATIOS * whites[1:]), int(deviances[1:].argmin())
        spread = math.sqrt(weights @ (amplitudes - amplitudes[best]) ** 2)
        std = math.hypot(spread, amplitudes[best] / math.sqrt(2 * len(modes)))
        return FlickerFit(
            MeasuredValue(amplitudes[best], std, "Hz"),
            math.sqrt(whites[1 + best]),
            deviances[0] - deviances.min(),
        )

    def variances(self, fit: FlickerFit) -> Floats:
        """Of each mode, under this fit."""
        return fit.white**2 + fit.amplitude.value**2 * self._flicker

    def drift_evidence(self) -> float:
        """For a random walk, which stands for anything that is steeper than 1/f."""
        shapes = 1 + np.outer(_COARSE_RATIOS, self._flicker)
        walk = 1 / np.sin(np.pi * self.frequencies) ** 2
        strengths = np.geomspace(1e-7, 1e3, 31)
        best = min(_deviances(self.modes, shapes + each * walk)[0].min() for each in strengths)
        return max(self._plain - float(best), 0.0)

    def jumps(self, most: int = _MOST_JUMPS) -> Jumps:
        """Add the likeliest jump again and again, and keep as many as the data call for."""
        found, indices = Jumps([], np.zeros(0), 0.0), list[int]()
        _, sizes, shape = self._regress(self._steps([]))
        while len(indices) < min(most, len(found.indices) + _PATIENCE, self._size // 4):
            rest = self.modes - sizes @ self._steps(indices)
            indices = [*indices, self._likeliest_step(rest, shape)]
            deviance, sizes, shape = self._regress(self._steps(indices))
            evidence = self._plain - deviance - _JUMP_EVIDENCE * len(indices)
            if evidence > found.evidence:
                found = Jumps(indices, sizes, evidence)
        return found

    def creep(self, times: Floats) -> Creep:
        """The likeliest exponential approach, for points at these ``times`` (s)."""
        fits = []
        for time in _SETTLING_TIMES:
            deviance, sizes, _ = self._regress(_modes(np.exp((times[0] - times) / time))[None])
            fits.append(Creep(float(sizes[0]), float(time), self._plain - deviance))
        return max(fits, key=lambda fit: fit.evidence)

    def _likeliest_step(self, modes: Floats, variances: Floats) -> int:
        """A matched filter for all `_steps` at once, whose sums of sines are Fourier transforms."""
        size, weights = self._size, 1 / np.sin(np.pi * self.frequencies)
        overlaps = rfft(np.r_[0, weights * modes / variances], 2 * size).imag[1:size]
        powers = fft(np.r_[0, weights**2 / variances]).real
        return 1 + int((overlaps**2 / (powers[0] - powers[1:])).argmax())

    def _steps(self, indices: list[int]) -> Floats:
        """The modes of a unit step before each of these points."""
        angles = np.pi * self.frequencies
        return -np.sin(2 * np.outer(indices, angles)) / (np.sqrt(2 * self._size) * np.sin(angles))

    def _regress(self, templates: Floats) -> tuple[float, Floats, Floats]:
        """The least −2·ln(likelihood), the templates' sizes, and the noise's relative variances."""
        shapes = 1 + np.outer(_COARSE_RATIOS, self._flicker)
        weighted = templates / shapes[:, None]
        normal = np.linalg.pinv(weighted @ templates.T, hermitian=True)
        sizes = (normal @ (weighted @ self.modes)[..., None])[..., 0]
        deviances = _deviances(self.modes - sizes @ templates, shapes)[0]
        best = int(deviances.argmin())
        return float(deviances[best]), sizes[best], shapes[best]


def _modes(values: Floats) -> Floats:
    return np.asarray(dct(values, norm="ortho"))[1:]


def _deviances(modes: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """−2·ln(likelihood) for each row of relative variances, and the factor that suits each best."""
    factors = (modes**2 / shapes).mean(axis=1) + 1e-300
    return shapes.shape[1] * np.log(factors) + np.log(shapes).sum(axis=1), factors
