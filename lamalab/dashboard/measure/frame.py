"""A run at one moment, as the plots need it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.control import Setup
from lamalab.dashboard.widgets.quantities import UnitScale
from lamalab.inference import Distribution
from lamalab.measurement import Result, RunStarted
from lamalab.measurement.result import detuning_keys
from lamalab.physics import Probe
from lamalab.sequencer import State
from lamalab.uncertainty import ErrorBudget
from lamalab.uncertainty.field_estimate import broadened


class InformationPoint(NamedTuple):
    """The information (bits) after this many shots and this much phase time (s)."""

    shots: int
    phase_time: float
    bits: float


class PosteriorSnapshot(NamedTuple):
    """The posterior after this many shots. ``step`` is the last one's, counted from 1."""

    shots: int
    step: int
    posterior: Distribution


class StepCounts(NamedTuple):
    """How often each outcome has come up in a step, counted from 1, in all rounds so far."""

    step: int
    probe: Probe
    counts: Integers


class RecentShots(NamedTuple):
    """IQ points (V), outcomes and times (s), in the order of playing."""

    points: Complexes = np.zeros(0, complex)
    outcomes: Integers = np.zeros(0, int)
    times: Floats = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Frame:
    """``steps`` and ``recent`` are the last ones only.

    Attributes:
        span: When (s) the shots began and ended; None before the first.
        in_rounds: Whether the steps take turns, so that a step's number does not tell the time.
        result: The full analysis of these shots, once there is one.
    """

    started: RunStarted
    posterior: Distribution
    next_probe: Probe | None
    simulated: bool
    status: str = State.READY
    kind: str = "run"
    shots: int = 0
    phase_time: float = 0.0
    lab_time: float = 0.0
    span: tuple[float, float] | None = None
    in_rounds: bool = False
    last_probe: Probe | None = None
    curve: tuple[InformationPoint, ...] = ()
    history: tuple[PosteriorSnapshot, ...] = ()
    steps: tuple[StepCounts, ...] = ()
    recent: RecentShots = field(default_factory=RecentShots)
    warnings: tuple[str, ...] = ()
    result: Result | None = None
    error: str | None = None
    ended: bool = False

    @property
    def setup(self) -> Setup:
        """The run's settings, prior and model."""
        return self.started.setup

    @property
    def name(self) -> str:
        """The run's number and protocol."""
        run_id, protocol = self.started.run_id, self.setup.settings.protocol
        return protocol if run_id is None else f"{self.kind.capitalize()} {run_id} · {protocol}"

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """The estimate, its uncertainties and the zero, under the names of a result."""
        if self.result is not None:
            return self.result.to_dict()
        converter, span = self.started.converter, self.span or (0.0, self.setup.averaging_time)
        return {
            **detuning_keys(self.posterior),
            **converter.of_posterior(self.posterior, *span).keys(),
            **converter.zero_keys(),
            "true_field_t": self.started.true_field_t,
        }

    @cached_property
    def sensor_std(self) -> float:
        """The part of the field's ± that no number of shots removes, in Hz of detuning."""
        transmon, zero = self.setup.transmon, self.started.converter.zero
        if not (zero.std_hz or transmon.noise.flux or transmon.flux.slope_error):
            return 0.0  # known without the cost of `numbers`
        if (budget := self.numbers["budget_t"]) is None:
            return 0.0
        slope = self.setup.operating_point.slope("T", self.posterior.peak.detuning)
        return ErrorBudget(**budget).beyond_shots / abs(slope)

    def scale(self, unit: str) -> UnitScale:
        """Each run's own: under another calibration or zero, a detuning is another field."""
        return UnitScale(self.setup.operating_point, unit, self.started.converter.zero.detuning_hz)

    def distribution(self, unit: str) -> Distribution:
        """Over detunings: the transmon's own for Hz, and else the applied field's wider one."""
        return self.posterior if unit == "Hz" else self._of_the_field

    def truth(self, unit: str) -> float | None:
        """Where a simulated chip's applied field lies, in ``unit``."""
        if (field_t := self.started.true_field_t) is None:
            return self.started.true_detuning if unit == "Hz" else None
        if unit == "Hz":
            return float(self.scale("T").hertz(field_t))
        return float(self.scale(unit).of_tesla(field_t))

    def comparable_truth(self, unit: str) -> float | None:
        """`truth`, unless the transmon's own frequency is known well enough to differ from it."""
        if unit == "Hz" and self.simulated and self.sensor_std > self.posterior.peak.std / 3:
            return None
        return self.truth(unit)

    @cached_property
    def _of_the_field(self) -> Distribution:
        return broadened(self.posterior, self.sensor_std)
