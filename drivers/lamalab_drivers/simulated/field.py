"""A field that changes with laboratory time: the chip's ``field`` section of a station file."""

import math
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from lamalab.arrays import Floats
from lamalab.physics import FLUX_QUANTUM
from lamalab.units import AnyField, FieldValue, Hertz, Seconds
from lamalab.validation import Record

_TICK = 5e-6  # noise is drawn on this grid of times, so that it does not depend on the shots
_TICKS = 4096  # drawn at once
_POLES_PER_DECADE = 2

Shape = Callable[[Floats], Floats]


class Sine(Record):
    """amplitude·sin(2π·frequency·t + phase)."""

    amplitude: AnyField
    frequency: Hertz = Field(gt=0)
    phase: float = 0.0


class Jump(Record):
    """The field changes by ``size`` at ``time``."""

    time: Seconds = Field(ge=0)
    size: AnyField


class Flicker(Record):
    """Noise of one-sided density amplitude²/f, between two frequencies."""

    amplitude: AnyField
    lowest: Hertz = Field(0.01, ge=1e-6)
    highest: Hertz = Field(10e3, le=0.1 / _TICK)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lowest >= self.highest:
            raise ValueError("lowest must be below highest")
        return self


class Profile(Record):
    """What is added to the steady field. ``random_walk`` is the r.m.s. change in one second."""

    random_walk: AnyField | None = None
    sine: Sine | None = None
    steps: tuple[Jump, ...] = ()
    flicker: Flicker | None = None


class Course:
    """One draw of a profile, as a function of times (s) that never go back."""

    def __init__(self, profile: Profile, loop_area: float, seed: np.random.SeedSequence) -> None:
        walk, flicker = map(np.random.default_rng, seed.spawn(2))
        self._loop_area = loop_area
        self._parts: list[tuple[FieldValue, Shape]] = [
            (step.size, _step(step.time)) for step in profile.steps
        ]
        if profile.random_walk is not None:
            self._parts.append((profile.random_walk, _Noise(_walk(walk))))
        if profile.sine is not None:
            self._parts.append((profile.sine.amplitude, _sine(profile.sine)))
        if profile.flicker is not None:
            noise = _Noise(_flicker(profile.flicker, flicker))
            self._parts.append((profile.flicker.amplitude, noise))

    @property
    def steady(self) -> bool:
        """Whether nothing ever changes."""
        return not self._parts

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The flux (Φ0) of the parts given in Φ0 or T, and the shift (Hz) of those given in Hz."""
        totals = {unit: np.zeros(len(times)) for unit in ("Hz", "Φ0", "T")}
        for size, shape in self._parts:
            totals[size.unit] += size.value * shape(times)
        return totals["Φ0"] + totals["T"] * self._loop_area / FLUX_QUANTUM, totals["Hz"]


class _Noise:
    """Looks up a process that comes in blocks of ticks, and keeps only the latest block."""

    def __init__(self, blocks: Iterator[Floats]) -> None:
        self._blocks, self._number, self._block = blocks, 0, next(blocks)

    def __call__(self, times: Floats) -> Floats:
        numbers, ticks = np.divmod((times / _TICK).astype(np.int64), _TICKS)
        values = np.empty(len(times))
        for number in np.unique(numbers):
            while self._number < number:
                self._number, self._block = self._number + 1, next(self._blocks)
            values[numbers == number] = self._block[ticks[numbers == number]]
        return values


def _step(time: float) -> Shape:
    return lambda times: (times >= time).astype(float)


def _sine(sine: Sine) -> Shape:
    return lambda times: np.sin(2 * np.pi * sine.frequency * times + sine.phase)


def _walk(rng: np.random.Generator) -> Iterator[Floats]:
    last = 0.0
    while True:
        path = np.cumsum(np.r_[last, rng.normal(0, math.sqrt(_TICK), _TICKS)])
        last = path[-1]
        yield path[:-1]


def _flicker(flicker: Flicker, rng: np.random.Generator) -> Iterator[Floats]:
    """Relaxation processes with corners a factor r apart, each of variance ln r, add up to 1/f."""
    from scipy.signal import lfilter  # slow to import, and few stations need it

    width = math.log(flicker.highest / flicker.lowest)
    count = math.ceil(_POLES_PER_DECADE * width / math.log(10))
    corners = flicker.lowest * np.exp(width * (np.arange(count) + 0.5) / count)
    memories = np.exp(-2 * np.pi * corners * _TICK)
    states = rng.normal(size=count)
    while True:
        total = np.zeros(_TICKS)
        for index, memory in enumerate(memories):
            kicks = rng.normal(0, math.sqrt(1 - memory**2), _TICKS)
            path, _ = lfilter([1.0], [1.0, -memory], kicks, zi=[memory * states[index]])
            states[index] = path[-1]
            total += path
        yield total * math.sqrt(width / count)
