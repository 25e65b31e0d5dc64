"""Change a simulated chip's field from another thread while a track runs."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

from lamalab.errors import InputError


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


class FieldKnob:
    """Any thread may turn it. The track applies the changes between two points."""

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

    def apply(self, chip: ChangingField, bias: float) -> list[str]:
        """For the track's thread: make the changes asked for, and say which were refused."""
        refusals = []
        while self._changes:
            try:
                self._changes.popleft()(chip, bias)
            except InputError as error:
                refusals.append(f"The simulated field was not changed: {error}.")
        return refusals
