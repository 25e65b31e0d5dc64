"""What a protocol is given, and what it yields."""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from lamalab.errors import InputError
from lamalab.inference import Posterior, Prior
from lamalab.physics import Model, Probe
from lamalab.settings import ANALYSIS_ONLY, Settings
from lamalab.units import show


@dataclass(frozen=True, slots=True)
class Step:
    """Prepare ``state``, wait ``delay`` (s), apply ``readout`` and measure, ``shots`` times.

    ``phase`` (rad) turns ωt into ωt + phase. Without ``shots``, the run's setting holds.
    """

    delay: float
    phase: float = 0.0
    state: str = "xy"
    readout: str = "fourier"
    shots: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.delay < math.inf:
            raise InputError(f"delay: a step needs 0 s or more, not {self.delay!r}")
        if not math.isfinite(self.phase):
            raise InputError(f"phase: a step needs a finite number, not {self.phase!r}")
        if self.shots is not None and not (isinstance(self.shots, Integral) and self.shots > 0):
            raise InputError(f"shots: a step needs a whole number above 0, not {self.shots!r}")


@dataclass(frozen=True)
class Timing:
    """The delays (s) that a station can play: multiples of ``grid`` within two limits.

    ``overhead`` is the laboratory time that a shot takes besides its delay, and ``latency``
    what the instruments take to answer and start on new steps.
    """

    grid: float = 0.0
    shortest: float = 0.0
    longest: float = math.inf
    overhead: float = 0.0
    latency: float = 0.0

    def played(self, delay: float, key: str = "delay") -> float:
        """The nearest delay on the grid. If it cannot be played, the error names ``key``."""
        nearest = round(delay / self.grid, 0) * self.grid if self.grid else delay
        nearest = round(float(nearest), 15)
        if not self.shortest - 1e-15 <= nearest <= self.longest:
            raise InputError(
                f"{key}: the AWG plays delays from {show(self.shortest, 's')} to "
                f"{show(self.longest, 's')}, and this asks for {show(delay, 's')}"
            )
        return nearest


@dataclass
class Context:
    """A protocol's view of its run. The posterior is up to date whenever the protocol runs."""

    settings: Settings
    posterior: Posterior
    timing: Timing = field(default_factory=Timing)
    warnings: list[str] = field(default_factory=list)
    """A protocol may append to these; they reach the user and the stored run."""
    foreseen: Iterable[Probe] = ()
    """What a feedback protocol may go on to ask for, so that an AWG can load it ahead."""

    def __post_init__(self) -> None:
        for key in ANALYSIS_ONLY:
            if getattr(self.settings, key) is not None:
                raise InputError(f"{key}: only `analyse` and `replay` use it; leave it out")

    @property
    def model(self) -> Model:
        """The likelihood."""
        return self.posterior.model

    @property
    def prior(self) -> Prior:
        """What was known before the first shot."""
        return self.posterior.prior


Plan = Generator[Step | Iterable[Step], Any, None]
"""Yield a step to get its counts per outcome back, or many steps to have them played at once."""

Protocol = Callable[[Context], Plan | Iterable[Step]]
"""A generator function, or an object that is called like one."""
