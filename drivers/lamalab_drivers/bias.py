"""A flux bias on any QCoDeS parameter, which only ever ramps, within limits."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator
from qcodes.parameters import Parameter
from qcodes.validators import Numbers

from lamalab.control import FluxSource, find_parameter
from lamalab.errors import InputError, InstrumentError
from lamalab.validation import Record
from lamalab_drivers.faults import reporting
from lamalab_drivers.identity import Identified

_SWITCHES = ("output", "output_enabled", "output_state", "output_status", "enabled")
_OFF = ("off", "0", "false", "disabled")


class RampOptions(Record):
    limits: tuple[float, float]
    step: float = Field(gt=0)
    rate: float = Field(gt=0)
    output: str | Literal[False] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.limits[0] >= self.limits[1]:
            raise ValueError("limits: write the lower one first")
        return self


class RampedBias(Identified, FluxSource):
    """Moves ``parameter`` by at most ``step`` at a time and ``rate`` a second, in its own unit.

    The parameter itself is given the ramp, so that it does not jump if it is set directly.
    Opening and closing leave the bias where it is. No ramp begins while the source's output is off.
    ``output`` names the parameter that tells, if it has no usual name; false means that none does.
    """

    def __init__(self, name: str, parameter: str | Parameter, **options: Any) -> None:
        self._options = RampOptions.read(options)
        self._source = source = find_parameter("parameter", parameter)
        if not source.settable:
            raise InputError(f"parameter: {source.full_name} cannot be set")
        for limit in self._options.limits:
            try:
                source.validate(limit)
            except (ValueError, TypeError) as error:
                raise InputError(f"limits: beyond the source's own: {error.args[0]}") from None
        self._switch = _output_switch(source, self._options.output)
        super().__init__(name, metadata={"parameter": source.full_name, **options})
        self._present()
        source.step = step = min(self._options.step, float(source.step or math.inf))
        source.inter_delay = max(step / self._options.rate, source.inter_delay)
        self.bias = self.add_parameter(
            "bias",
            label="Flux bias",
            unit=source.unit,
            vals=Numbers(*self._options.limits),
            get_cmd=self._present,
            set_cmd=self._ramp,
        )

    def _present(self) -> float:
        with reporting(f"{self.name} cannot read {self._source.full_name}"):
            value = self._source.get() if self._source.gettable else self._source.cache.get(False)
            if value is None or not math.isfinite(value):
                raise InstrumentError(
                    f"{self._source.full_name} reads {value}, so no ramp can start from there"
                )
            return float(value)

    def _ramp(self, target: float) -> None:
        self._require_output()
        # QCoDeS ramps from the last value that it knows, which the front panel may have changed.
        if self._present() == target:
            return
        with reporting(f"{self.name} could not ramp {self._source.full_name}"):
            self._source.set(target)
        if abs((reached := self._present()) - target) > self._options.step:
            raise InstrumentError(
                f"{self._source.full_name} reads {reached:g} after a ramp to {target:g}; "
                "check its range and compliance"
            )

    def _require_output(self) -> None:
        """A source that is off would read back its setting, and jump there when switched on."""
        if self._switch is not None:
            with reporting(f"{self.name} cannot read {self._switch.full_name}"):
                state = self._switch.get()
            if str(state).strip().lower() in _OFF:
                raise InstrumentError(
                    f"{self._switch.full_name} is off, so no bias would reach the transmon. Set "
                    "the source to 0 and switch its output on by hand"
                )


def _output_switch(source: Parameter, named: str | Literal[False] | None) -> Parameter | None:
    """What tells whether the output is on: the channel's parameter, or else the instrument's."""
    if named is not None:
        return find_parameter("output", named) if named else None
    for owner in (source.instrument, source.root_instrument):
        for found in map(getattr(owner, "parameters", {}).get, _SWITCHES):
            if not isinstance(found, Parameter) or found is source:
                continue
            # A numeric parameter called "output" is a level, which may well read 0.
            if found.gettable and not (found.unit or isinstance(found.vals, Numbers)):
                return found
    return None
