"""Random processes that advance exactly over any time: 1/f noise and telegraph noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dtbtrs

from lamalab.arrays import Floats, Integers

_SPACING = 1.5  # ln of the ratio of neighbouring rates; the spectrum then ripples by 0.5 %
_FASTEST_KEPT = 1e6  # 1/s; faster parts are independent from one shot to the next
_FASTEST = 1e10  # 1/s
_SHORTEST_INTERVAL = 1e-10  # s


class MarkovProcess(ABC):
    """A stationary process, whose ``values`` at the clock's ``time`` say all about its future."""

    def __init__(self, size: int) -> None:
        self.values, self.time = np.zeros(size), 0.0

    def seed(self, seed: np.random.SeedSequence) -> None:
        """Seed the changes to come, and keep the present values."""
        self._rng, self._second_rng = map(np.random.default_rng, seed.spawn(2))

    @abstractmethod
    def draw(self, time: float) -> None:
        """Start anew at ``time`` (s), from the stationary distribution."""

    def _steps(self, times: Floats) -> Floats:
        steps = np.maximum(np.diff(times, prepend=self.time), 0)
        self.time = float(times[-1])
        return steps


class TelegraphNoise(MarkovProcess):
    """Flips between −1 and 1, and stays for ``dwell_time`` (s) on average."""

    def __init__(self, dwell_time: float) -> None:
        super().__init__(1)
        self._dwell_time = dwell_time

    def draw(self, time: float) -> None:
        self.values, self.time = self._rng.choice([-1.0, 1.0], 1), time

    def at(self, times: Floats) -> Floats:
        """The values at rising times (s)."""
        odd = -np.expm1(-2 * self._steps(times) / self._dwell_time) / 2
        flips = np.where(self._rng.random(len(times)) < odd, -1.0, 1.0)
        path = math.copysign(1, self.values[0]) * flips.cumprod()
        self.values = path[-1:]
        return path


class OneOverFNoise(MarkovProcess):
    """Noise of the one-sided density 1/f, whose mean over T has the variance ln(cutoff_time/T).

    It is a sum of Ornstein-Uhlenbeck processes with rates a constant factor apart. Each is
    followed from the middle of one shot to that of the next. What happens within a shot is
    drawn from its exact distribution given those values, so an echo refocuses what it should.
    """

    def __init__(self, cutoff_time: float) -> None:
        lowest = math.exp(1.5 - np.euler_gamma) / cutoff_time
        self._rates = np.exp(
            np.arange(math.log(lowest) + _SPACING / 2, math.log(_FASTEST), _SPACING)
        )
        self._kept = self._rates[self._rates < _FASTEST_KEPT]
        self._given_values = lru_cache(maxsize=8192)(self._conditional_distribution)
        super().__init__(len(self._kept))

    def draw(self, time: float) -> None:
        self.values, self.time = self._rng.standard_normal(len(self._kept)), time

    def means(self, edges: Sequence[tuple[float, ...]], order: Integers, starts: Floats) -> Floats:
        """The mean over each interval of each playing; shape (playings, most intervals).

        Playing i starts at the time ``starts[i]``. Its intervals lie between the times
        ``edges[order[i]]`` (s), which count from there. Missing intervals are filled with 0.
        """
        counts = np.array([len(times) - 1 for times in edges])
        most, size = int(counts.max()), len(self._kept)
        matrices = np.zeros((len(edges), most, size + most))
        for matrix, times in zip(matrices, edges, strict=True):
            found = self._given_values(times)
            matrix[: len(found), : found.shape[1]] = found
        middles = np.array([(times[0] + times[-1]) / 2 for times in edges])
        normals = np.zeros((len(order), size + most))
        normals[:, :size] = self._advance(starts + middles[order]).T
        used = np.arange(most) < counts[order, None]
        normals[:, size:][used] = self._second_rng.standard_normal(used.sum())
        return np.einsum("ijk,ik->ij", matrices[order], normals)

    def _advance(self, times: Floats) -> Floats:
        """Every kept process at these times; shape (processes, times)."""
        # The limit keeps denormal numbers, which are slow, out of the recursion.
        losses = np.expm1(np.maximum(-self._kept[:, None] * self._steps(times), -40))
        kicks = np.sqrt(-losses * (2 + losses))
        kicks *= self._rng.standard_normal((len(times), len(self._kept))).T
        kicks[:, 0] += (1 + losses[:, 0]) * self.values
        # x[i] = memory[i]·x[i−1] + kick[i] is a bidiagonal system, which LAPACK runs through.
        bands = np.zeros((*losses.shape, 2))
        bands[:, :-1, 1] = -1 - losses[:, 1:]
        solved, _ = dtbtrs(bands.reshape(-1, 2).T, kicks.reshape(-1, 1), uplo="L", diag="U")
        paths: Floats = solved.reshape(losses.shape)
        self.values = paths[:, -1].copy()
        return paths

    def _conditional_distribution(self, edges: tuple[float, ...]) -> Floats:
        """The matrix from the kept values, then one new normal for each interval, to the means."""
        lengths = np.maximum(np.diff(edges), _SHORTEST_INTERVAL)
        times = np.r_[0, lengths.cumsum()] - lengths.sum() / 2
        once = -np.sign(times)[:, None] * np.expm1(-np.abs(times)[:, None] * self._kept)
        weights = np.diff(once / self._kept, axis=0) / lengths[:, None]
        x = np.abs(times[:, None] - times)[..., None] * self._rates
        twice = np.where(x < 1e-4, x**2 / 2 - x**3 / 6, x + np.expm1(-x)) @ self._rates**-2.0
        covariance = -np.diff(np.diff(twice, axis=0), axis=1) / np.outer(lengths, lengths)
        variances, axes = np.linalg.eigh(covariance - weights @ weights.T)
        return math.sqrt(_SPACING) * np.hstack([weights, axes * np.sqrt(np.maximum(variances, 0))])
