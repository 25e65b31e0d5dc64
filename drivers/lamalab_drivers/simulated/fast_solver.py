"""The populations of many playings, each at its own f01, from cached propagators."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lamalab.arrays import Floats, Integers
from lamalab_drivers.simulated.master_equation import LEVELS
from lamalab_drivers.simulated.propagators import (
    HARMONICS,
    NODES,
    PropagatorCache,
    PropagatorKey,
    Propagators,
)
from lamalab_drivers.simulated.segments import DriveSegment, SegmentedShot

_FRAME_STEP = 4e6  # Hz between the frequencies at which pulses are integrated
_GAIN_STEP = 1e-3
_WIDEST_BAND = 0.2  # a band's width × the segment's duration
_BLOCK = 512  # playings evaluated at once, few enough to stay in the processor's cache
_LAGRANGE = np.linalg.inv(np.vander(NODES))


class Playings(NamedTuple):
    """For each playing: the index of its shot, the levels that it may start in, and the sensor.

    ``level`` has a column for each start. ``photons`` holds the factors on ρ between the first
    two segments, for each start. ``intervals`` holds f01 (Hz) between each two of the shot's edges,
    and ``frequency`` holds it during the pulses. The rest is as in `ShotConditions`.
    """

    shot: Integers
    level: Integers
    frequency: Floats
    intervals: Floats
    parity: Integers
    gain: Floats
    t1_factor: Floats
    photons: Propagators | None = None

    def select(self, rows: Integers) -> "Playings":
        """Some of the playings."""
        return Playings._make(None if column is None else column[rows] for column in self)


def fast_populations(
    cache: PropagatorCache, shots: Sequence[SegmentedShot], playings: Playings
) -> Floats:
    """Each level's probability when the readout begins; shape (playings, starts, 4)."""
    counts = np.array([len(shot.segments) for shot in shots])
    if counts.min() == counts.max():
        return _evolve(cache, shots, playings, int(counts[0]))
    result = np.empty((*playings.level.shape, LEVELS))
    for count in set(counts.tolist()):
        rows = np.flatnonzero(counts[playings.shot] == count)
        if len(rows):
            result[rows] = _evolve(cache, shots, playings.select(rows), count)
    return result


def _evolve(
    cache: PropagatorCache, shots: Sequence[SegmentedShot], playings: Playings, count: int
) -> Floats:
    """Playings whose shots all have ``count`` segments."""
    frames = np.rint(playings.frequency / _FRAME_STEP) * _FRAME_STEP
    gains = np.rint(playings.gain / _GAIN_STEP) * _GAIN_STEP
    examples, kinds = distinct(playings.shot, frames, gains, playings.t1_factor)
    used = [shots[index] for index in playings.shot[examples].tolist()]
    settings = np.c_[frames[examples], gains[examples], playings.t1_factor[examples]].tolist()
    lengths = np.diff([shot.edges for shot in used])[kinds]
    angles = -2 * np.pi * (playings.intervals[:, : lengths.shape[1]] - frames[:, None]) * lengths
    position = (playings.frequency - frames) / _FRAME_STEP + 0.5

    starts = playings.level.shape[1]
    rho = np.empty((len(kinds), starts, 0), dtype=np.complex64)
    for index in range(count):
        segments = [shot.segments[index] for shot in used]
        tables, which, weights = _interpolation(cache, segments, settings, kinds, position)
        if index:
            rho *= _phase_factors(angles[:, index - 1])[:, None]
        if index == 1 and playings.photons is not None:
            rho *= playings.photons
        evolved = np.empty((len(kinds), starts, tables.shape[-1]), dtype=np.complex64)
        for first in range(0, len(kinds), _BLOCK):
            rows = slice(first, first + _BLOCK)
            if index:
                chosen = tables[which[rows], playings.parity[rows]]
                at_nodes = rho[rows] @ chosen.reshape(len(chosen), LEVELS**2, -1)
            else:
                at_nodes = tables[
                    which[rows, None], playings.parity[rows, None], playings.level[rows]
                ]
            parts = at_nodes.reshape(len(at_nodes), starts, len(NODES), -1).view(np.float32)
            evolved[rows] = (weights[rows, None, None] @ parts)[:, :, 0].view(np.complex64)
        rho = evolved
    return rho.real.astype(float)


def _interpolation(
    cache: PropagatorCache,
    segments: list[DriveSegment],
    settings: list[list[float]],
    kinds: Integers,
    position: Floats,
) -> tuple[Propagators, Integers, Floats]:
    """The propagators needed, which one each playing takes, and its weight for each node.

    ``position`` runs from 0 to 1 across a frame's step. A long segment needs narrower bands.
    """
    durations = np.array([segment.duration for segment in segments])
    bands = np.maximum(np.ceil(durations * _FRAME_STEP / _WIDEST_BAND), 1)[kinds]
    band = np.minimum(np.floor(position * bands), bands - 1)
    examples, which = distinct(kinds, band)
    widths = _FRAME_STEP / bands[examples]
    offsets = (band[examples] + 0.5) * widths - _FRAME_STEP / 2
    keys = []
    for kind, offset, width in zip(kinds[examples], offsets.tolist(), widths.tolist(), strict=True):
        frame, gain, t1_factor = settings[kind]
        keys.append(PropagatorKey(segments[kind], frame, gain, t1_factor, offset, width))
    weights = np.vander(position * bands - band - 0.5, len(NODES)) @ _LAGRANGE
    return np.array(cache.get(keys)), which, weights.astype(np.float32)


def _phase_factors(angles: Floats) -> Propagators:
    """exp(i·(j − k)·angle) for each element of ρ."""
    turn = np.exp(1j * angles).astype(np.complex64)
    powers = np.ones((2 * LEVELS - 1, len(angles)), dtype=np.complex64)
    for power in range(1, LEVELS):
        powers[power] = powers[power - 1] * turn
        powers[-power] = powers[power].conj()
    return powers[HARMONICS].T


def distinct(indices: Integers, *columns: Floats) -> tuple[Integers, Integers]:
    """One example of each different row of the columns, and which example each row equals."""
    codes = indices
    for column in columns:
        if column.min() < column.max():
            values = np.unique(column)
            codes = codes * len(values) + np.searchsorted(values, column)
    present, which = np.unique(codes, return_inverse=True)
    examples = np.empty(len(present), dtype=int)
    examples[which] = np.arange(len(which))
    return examples, which
