"""Change a simulated chip's field from another thread while a track runs."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import Simulation, Transmon
from lamalab.errors import InputError
from lamalab.uncertainty import SimulatedField, Zero


@runtime_checkable
class ChangingField(Protocol):
    """A simulated chip whose field can change. It serves display and scoring, never inference."""

    def shift_field(self, detuning: float, bias: float) -> None:
        """Change the steady part of the field by ``detuning`` (Hz)."""

    def vary_field(self, profile: Mapping[str, Any]) -> None:
        """Add to the steady part what a station file's ``field`` section describes."""

    def true_detuning(self, bias: float) -> float:
        """The detuning (Hz) now."""

    def take_mean_detuning(self, bias: float) -> float:
        """The mean detuning (Hz) of the shots since this was last asked."""


class FieldControl:
    """Any thread may ask for changes. The track applies them between two points."""

    def __init__(self) -> None:
        self._changes: deque[Callable[[ChangingField, float], None]] = deque()

    def shift(self, hertz: float) -> None:
        """Make the field jump by this detuning."""
        self._changes.append(lambda chip, bias: chip.shift_field(hertz, bias))

    def set(self, hertz: float) -> None:
        """Make the field jump to this detuning."""
        self._changes.append(
            lambda chip, bias: chip.shift_field(hertz - chip.true_detuning(bias), bias)
        )

    def vary(self, profile: Mapping[str, Any]) -> None:
        """From its present value on, let the field follow this ``field`` section."""

        def change(chip: ChangingField, bias: float) -> None:
            before = chip.true_detuning(bias)
            chip.vary_field(profile)
            chip.shift_field(before - chip.true_detuning(bias), bias)

        self._changes.append(change)

    def apply(self, chip: ChangingField, bias: float) -> list[CodedWarning]:
        """For the track's thread: make the changes asked for, and say which were refused."""
        refusals = []
        while self._changes:
            try:
                self._changes.popleft()(chip, bias)
            except InputError as error:
                cause = f"The simulated field was not changed: {error}."
                refusals.append(CodedWarning("field_not_changed", Origin.PLAN, cause))
        return refusals


class TrackedChip:
    """A simulated chip as a track uses it: changes go in, and each point's true field comes out."""

    def __init__(
        self, chip: Simulation, transmon: Transmon, zero: Zero, control: FieldControl | None
    ) -> None:
        self._chip, self._transmon, self._zero, self._control = chip, transmon, zero, control

    def apply_changes(self) -> list[CodedWarning]:
        """Make the changes that have been asked for, and say which were refused."""
        if self._control is None or not isinstance(self._chip, ChangingField):
            return []
        return self._control.apply(self._chip, self._transmon.flux.bias)

    def take_mean_field(self) -> SimulatedField:
        """The applied field during the shots since this was last asked."""
        chip, bias = self._chip, self._transmon.flux.bias
        mean = chip.take_mean_detuning if isinstance(chip, ChangingField) else chip.true_detuning
        return SimulatedField.of(mean(bias), chip, self._transmon, self._zero, bias)
