"""What a segment of drive does to ρ, solved once for a narrow band of f01 and then cached."""

from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Complexes, Floats
from lamalab_drivers.simulated.charge_dispersion import parity_shifts
from lamalab_drivers.simulated.master_equation import CHUNK, LEVELS, Solver, Stretch, unitaries_of
from lamalab_drivers.simulated.parameters import ChipParameters
from lamalab_drivers.simulated.segments import DriveSegment

Propagators = NDArray[np.complex64]

NODES = np.cos(np.pi * (np.arange(4) + 0.5) / 4) / 2
"""Where in a band the propagators are solved, in band widths from its middle (Chebyshev)."""

HARMONICS = np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS)).ravel()
"""j − k for each element of a flattened ρ."""

_DIAGONAL = np.flatnonzero(HARMONICS == 0)
_CACHE_BYTES = 40e6
_BATCH = 4000  # Magnus steps solved at once


class PropagatorKey(NamedTuple):
    """A segment, for f01 within ``width``/2 of ``frame + offset`` (all in Hz).

    ρ is held in the frame that turns with a transmon whose f01 is ``frame``.
    """

    segment: DriveSegment
    frame: float
    gain: float
    t1_factor: float
    offset: float
    width: float


class PropagatorCache:
    """The propagators of one chip, of which the least recently used are dropped.

    A propagator has the shape (parities, inputs, nodes, outputs). Inputs and outputs are the
    elements of ρ, or only the populations at a shot's two ends. It covers the segment and the
    gap before it, except for the phase that the detuning from ``frame`` gives up to and from
    the segment's middle. Without that phase it hardly depends on f01, and can be interpolated.
    """

    def __init__(self, truth: ChipParameters) -> None:
        self._truth = truth
        self.solver = lru_cache(maxsize=4)(partial(Solver, truth))
        """The solver for a ``t1_factor``."""
        self._known: OrderedDict[PropagatorKey, Propagators] = OrderedDict()
        self._bytes = 0

    def get(self, keys: Sequence[PropagatorKey]) -> list[Propagators]:
        """The propagator of each key."""
        known = self._known
        self._solve([key for key in dict.fromkeys(keys) if key not in known])
        for key in keys:
            known.move_to_end(key)
        found = [known[key] for key in keys]
        while self._bytes > _CACHE_BYTES:
            self._bytes -= known.popitem(last=False)[1].nbytes
        return found

    def _solve(self, keys: list[PropagatorKey]) -> None:
        """Solve side by side the segments that have the same length and place in their shots."""
        bands: dict[PropagatorKey, list[PropagatorKey]] = defaultdict(list)
        for key in keys:
            bands[key._replace(offset=0.0)].append(key)
        waiting: dict[object, list[tuple[Stretch, list[PropagatorKey]]]] = defaultdict(list)
        for (segment, frame, gain, t1_factor, _, _), members in bands.items():
            transitions = frame + self._truth.anharmonicity * np.arange(LEVELS - 1)
            (stretch,) = self.solver(t1_factor).stretches(segment.drive, transitions)
            steps = stretch.couplings.shape[-1]
            place = (segment.before is None, segment.after is None)
            form = (steps, segment.duration, place, t1_factor, len(members))
            waiting[form].append((stretch._replace(couplings=gain * stretch.couplings), members))
            if len(waiting[form]) * steps >= _BATCH:
                self._solve_alike(waiting.pop(form))
        for batch in waiting.values():
            self._solve_alike(batch)

    def _solve_alike(self, batch: list[tuple[Stretch, list[PropagatorKey]]]) -> None:
        """The detuning and the parity act between the solver's chunks, as the damping does."""
        stretches, keys = zip(*batch, strict=True)
        segments = [members[0].segment for members in keys]
        first, last = segments[0].before is None, segments[0].after is not None
        duration, damping = segments[0].duration, self.solver(keys[0][0].t1_factor).damping
        (chunks,) = unitaries_of([stretches])
        span = duration * CHUNK / stretches[0].couplings.shape[-1]

        # The axes are segments, bands, parities, nodes, the rows of the propagator, and ρ.
        nodes = np.array([[key.offset + key.width * NODES for key in members] for members in keys])
        detuning = -2j * np.pi * nodes[:, :, None, :, None, None] * HARMONICS
        shifts = np.array([self._parity_shifts(members[0].frame) for members in keys])
        parity = -2j * np.pi * shifts[:, None, :, None, None, :]

        def outer(gaps: list[float], inside: float) -> tuple[Complexes, Complexes]:
            times = np.array(gaps) + inside
            turn = parity * times.reshape(-1, 1, 1, 1, 1, 1) + detuning * (inside - duration / 2)
            return np.exp(turn), np.array([damping(time) for time in times.round(15).tolist()])

        opening = outer([segment.before or 0.0 for segment in segments], span / 2)
        rest = duration - (len(chunks) - 0.5) * span
        closing = outer([segment.after or 0.0 for segment in segments], rest)
        between = np.exp((parity + detuning) * span), damping(span)
        frees = [opening, *[between] * (len(chunks) - 1), closing]

        # A last segment is solved backwards, from the four populations that are read out.
        backwards = last and not first
        if backwards:
            frees, chunks = [(turn, damp.mT) for turn, damp in frees[::-1]], chunks[::-1].mT
        start = np.eye(LEVELS**2)[_DIAGONAL if first or last else slice(None)]
        rows = _propagate(start, frees, chunks)
        if first and last:
            rows = rows[..., _DIAGONAL]
        rows = (rows.mT if backwards else rows).swapaxes(-3, -2)
        for members, solved in zip(keys, rows, strict=True):
            for key, propagator in zip(members, solved, strict=True):
                self._known[key] = np.array(propagator, dtype=np.complex64, order="C")
                self._bytes += self._known[key].nbytes

    def _parity_shifts(self, f01: float) -> Floats:
        """What each parity adds to the frequency (Hz) of each element of ρ."""
        if (parity := self._truth.noise.parity) is None:
            return np.zeros((1, LEVELS**2))
        levels = parity_shifts(parity, f01, self._truth.anharmonicity)
        return np.outer([1, -1], levels[:, None] - levels)


def _propagate(
    start: Floats, frees: list[tuple[Complexes, Complexes]], chunks: Complexes
) -> Complexes:
    """Apply free evolutions, each a phase and a damping, with one chunk's unitary between two."""
    rows = start * frees[0][0]
    flat = (len(rows), -1, LEVELS**2)
    for (_, damping), (turn, _), unitary in zip(frees, frees[1:], chunks.mT, strict=False):
        both = unitary[:, :, None, :, None] * unitary.conj()[:, None, :, None, :]
        rows = (rows.reshape(flat) @ (damping @ both.reshape(flat))).reshape(rows.shape)
        rows *= turn
    return (rows.reshape(flat) @ frees[-1][1]).reshape(rows.shape)
