"""The flux line between the bias source and the loop: backlash and slow settling."""

import math

import numpy as np

from lamalab.arrays import Floats
from lamalab.validation import Record
from lamalab_drivers.simulated.parameters import ChipParameters


class FluxLineState(Record):
    """The bias, the time (s) at which it last moved, and the flux's errors (Φ0) just after.

    ``direction`` is the sign of the flux's first move. Coming from that side leaves no backlash.
    """

    bias: float = 0.0
    time: float = 0.0
    direction: float = 0.0
    backlash: float = 0.0
    unsettled: float = 0.0


class FluxLine:
    """Follows the bias, and tells how far the flux is from what the bias asks for."""

    def __init__(self, truth: ChipParameters) -> None:
        self._response, self._period = truth.flux_line, truth.bias_per_flux_quantum
        self.state = FluxLineState()

    @property
    def bias(self) -> float:
        """The source's bias."""
        return self.state.bias

    def move(self, bias: float, time: float) -> None:
        """Set the bias at the clock's ``time`` (s)."""
        old = self.state
        if step := (bias - old.bias) / self._period:
            direction = old.direction or math.copysign(1, step)
            self.state = FluxLineState(
                bias=bias,
                time=time,
                direction=direction,
                backlash=self._within_play(old.backlash - step, direction),
                unsettled=float(self._unsettled(time)) - self._response.settling_fraction * step,
            )

    def restore(self, state: FluxLineState) -> None:
        """Take over a state, as far as this line can have its errors."""
        self.state = state.replace(
            backlash=self._within_play(state.backlash, state.direction),
            unsettled=state.unsettled if self._response.settling_fraction else 0.0,
        )

    def error(self, times: Floats) -> Floats:
        """The flux less what the bias asks for (Φ0), at times (s) since the last move."""
        return self.state.backlash + self._unsettled(times)

    def _unsettled(self, times: Floats | float) -> Floats:
        ages = np.asarray(times) - self.state.time
        return self.state.unsettled * np.exp(-ages / self._response.settling_time)

    def _within_play(self, error: float, direction: float) -> float:
        return direction * min(max(error * direction, 0.0), self._response.backlash)
