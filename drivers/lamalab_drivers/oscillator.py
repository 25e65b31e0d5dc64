"""A local oscillator outside the AWG: any QCoDeS parameter, or a frequency set by hand."""

from lamalab.control import find_parameter
from lamalab.errors import InputError, InstrumentError
from lamalab.units import parse
from lamalab_drivers.faults import reporting


class Oscillator:
    """``switch`` names a parameter that takes True and False, to go on and off with the outputs."""

    def __init__(self, key: str, frequency: str | float, switch: str | None) -> None:
        named = isinstance(frequency, str) and frequency[:1].isidentifier()
        self._parameter = find_parameter(f"{key}.lo", str(frequency)) if named else None
        self._switch = None if switch is None else find_parameter(f"{key}.lo_switch", switch)
        self._key = key
        try:
            self.frequency = self._read() if named else parse(frequency, "Hz")
        except InputError as error:
            raise InputError(f"{key}.lo: {error}") from None
        if self.frequency < 1e8:
            raise InputError(f"{key}.lo: {self.frequency:g} Hz is no microwave frequency")

    def refresh(self) -> float:
        """Ask the source again, since a carrier that is off by 1 kHz reads as a field of 1 kHz."""
        if self._parameter is not None:
            self.frequency = self._read()
        return self.frequency

    def switch(self, on: bool) -> None:
        """Return once the source reports the new state."""
        if self._switch is None:
            return
        with reporting(f"the {self._key} oscillator cannot be switched {'on' if on else 'off'}"):
            self._switch.set(on)
            if self._switch.gettable and self._switch.get() not in (on, "on" if on else "off"):
                raise InstrumentError(f"{self._switch.full_name} did not follow when set to {on}")

    def _read(self) -> float:
        assert self._parameter is not None
        with reporting(f"{self._parameter.full_name} cannot be read"):
            value = self._parameter.get()
        return parse(f"{value} {self._parameter.unit or 'Hz'}", "Hz")
