"""A batch of shots as the sequence of one tone's sequencer, or of the one that acquires.

A tone's oscillator runs on through a shot, which keeps its pulses phase-coherent. A pulse is a
stored envelope with a gain and a phase, so a phase step costs no memory; a long flat one is a
level, and needs no envelope.
"""

import cmath
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lamalab.control import Program, Pulse, Shot, render
from lamalab.control.program import Tone
from lamalab.errors import InputError
from lamalab.units import show
from lamalab_drivers.qblox.q1asm import (
    BIN,
    SHORTEST,
    Q1asmProgram,
    TimedInstruction,
    lead_phase,
    nanoseconds,
)

SequenceDict = dict[str, Any]
ACQUISITION = "shots"

_SAMPLE_RATE = 1e9
_REACH = 500e6
_FULL_SCALE = 2**15 - 1
_TURN = 10**9
_SHORTEST_LEVEL = 100  # samples
_MOST_SAMPLES, _MOST_WAVEFORMS, _MOST_INSTRUCTIONS = 16_384, 1024, 12_288


class TooLargeError(InputError):
    """The batch does not fit a sequencer's memory; a part of it may."""


class _ToneSegment(NamedTuple):
    """A stretch of one tone: ``envelope`` has a peak of 1, or is None for a level."""

    start: int
    stop: int
    peak: complex
    envelope: tuple[complex, ...] | None


def tone_sequence(batch: Program, tone: Tone, carrier: float) -> SequenceDict:
    """The program and the waveforms that play one tone around a local oscillator (Hz)."""
    assembly = Q1asmProgram(batch.shots[0], batch.rounds)
    envelopes: dict[tuple[complex, ...], int] = {}
    for shot, repeats in zip(batch.shots, batch.repeats, strict=True):
        pulses = tuple(pulse for pulse in (*shot.drive, shot.readout) if pulse.tone == tone)
        intermediate = _intermediate(pulses[0], carrier) if pulses else 0.0
        segments = _segments(pulses, carrier + intermediate)
        # A drive's phase counts from the shot's start, and a sample's time is its middle. The
        # readout's counts from the oscillator that also demodulates it.
        origin = math.pi * intermediate / _SAMPLE_RATE - lead_phase(intermediate)
        operations = _operations(segments, 0.0 if tone == "readout" else origin, envelopes)
        assembly.add(shot, repeats, intermediate, operations)
    paths = (list(path) for shape in envelopes for path in (np.real(shape), np.imag(shape)))
    waveforms = {f"w{i}": {"data": list(map(float, p)), "index": i} for i, p in enumerate(paths)}
    if len(waveforms) > _MOST_WAVEFORMS or 2 * sum(map(len, envelopes)) > _MOST_SAMPLES:
        raise TooLargeError(
            f"a shot's {tone} pulses do not fit a sequencer's memory of {_MOST_SAMPLES // 2} ns; "
            "only rectangular ones may be longer"
        )
    return _sequence(assembly, waveforms=waveforms)


def acquisition_sequence(batch: Program, carrier: float, cable_delay: float) -> SequenceDict:
    """The program that integrates each playing's reflection into a bin of its own."""
    assembly = Q1asmProgram(batch.shots[0], batch.rounds)
    for shot, repeats in zip(batch.shots, batch.repeats, strict=True):
        time = nanoseconds(shot.readout.start + cable_delay)
        acquire = TimedInstruction(time, f"acquire 0,{BIN}", afterwards=(f"add {BIN},1,{BIN}",))
        assembly.add(shot, repeats, _intermediate(shot.readout, carrier), [acquire])
    return _sequence(assembly, acquisitions={ACQUISITION: {"num_bins": batch.triggers, "index": 0}})


def integration_length(shot: Shot) -> int:
    """The samples that are integrated: the readout pulse's, down to a multiple of four."""
    return nanoseconds(shot.readout.duration) // SHORTEST * SHORTEST


def _sequence(assembly: Q1asmProgram, **memories: dict[str, Any]) -> SequenceDict:
    if len(assembly.lines) + 1 >= _MOST_INSTRUCTIONS:
        raise TooLargeError(
            f"a shot needs more than a sequencer's {_MOST_INSTRUCTIONS} instructions"
        )
    return {
        "program": assembly.text,
        "waveforms": {},
        "weights": {},
        "acquisitions": {},
        **memories,
    }


def _intermediate(pulse: Pulse, carrier: float) -> float:
    """On the oscillator's grid of a quarter of a hertz."""
    if abs(pulse.frequency - carrier) > _REACH:
        raise InputError(
            f"frequency: the {pulse.tone} tone at {show(pulse.frequency, 'Hz')} is beyond the "
            f"module's reach of ±{show(_REACH, 'Hz')} around its local oscillator at "
            f"{show(carrier, 'Hz')}"
        )
    return round(4 * (pulse.frequency - carrier)) / 4


@lru_cache(maxsize=4096)
def _segments(pulses: tuple[Pulse, ...], frequency: float) -> list[_ToneSegment]:
    segments = []
    for burst in render(pulses, _SAMPLE_RATE, frequency).bursts:
        peak = complex(burst.samples[np.abs(burst.samples).round(9).argmax()])
        shape = burst.samples / peak if peak else np.ones_like(burst.samples)
        flat = len(shape) >= _SHORTEST_LEVEL and np.abs(shape - 1).max() < 1e-4
        envelope = None if flat else tuple(shape.round(5).tolist())
        segments.append(_ToneSegment(burst.start, burst.stop, peak, envelope))
    return segments


def _operations(
    segments: list[_ToneSegment], origin: float, envelopes: dict[tuple[complex, ...], int]
) -> list[TimedInstruction]:
    operations: list[TimedInstruction] = []
    for segment in segments:
        # A level that ends just here is switched off by this segment's own instruction.
        ending = (
            operations.pop().settings if operations and operations[-1].time == segment.start else ()
        )
        turns = (cmath.phase(segment.peak) + origin) / (2 * math.pi)
        phase = f"set_ph {round(turns * _TURN) % _TURN}"
        level = round(abs(segment.peak) * _FULL_SCALE)
        if segment.envelope is None:
            operations += [
                TimedInstruction(segment.start, "upd_param", (phase, f"set_awg_offs {level},0")),
                TimedInstruction(segment.stop, "upd_param", ("set_awg_offs 0,0",)),
            ]
        else:
            index = 2 * envelopes.setdefault(segment.envelope, len(envelopes))
            settings = (*ending, phase, f"set_awg_gain {level},{level}")
            operations.append(
                TimedInstruction(segment.start, f"play {index},{index + 1}", settings)
            )
    return operations
