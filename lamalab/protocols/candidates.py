"""The probes that the adaptive protocol chooses among."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from lamalab.arrays import Floats
from lamalab.errors import InputError
from lamalab.inference import GainTable
from lamalab.physics import Model, Probe
from lamalab.protocols import defaults
from lamalab.protocols.context import Context
from lamalab.units import show

# Each pair is the best at some width of the posterior. A qubit has no use for any but the first.
GATES = (
    ("xy", "fourier"),  # while the phase is unknown
    ("leaning", "tilted"),  # while it is known to about a radian
    ("tapered", "quarter-turn"),  # per shot, once it is well known
    ("cat", "splitter"),  # per phase time
    ("balanced", "fourier"),  # per phase time, where the cat's strong pulses cannot be played
)
DELAYS = 48
DELAY_SETS = 4
_CROWDING = 1.6  # delays crowd towards the longest, where most shots are taken
_REMEMBERED_TABLES = 80
_tables: WeakKeyDictionary[Model, dict[object, GainTable]] = WeakKeyDictionary()


class Candidates:
    """`DELAYS` delays with every playable pair of gates, as a `GainTable` for each choice.

    The choices cycle through `DELAY_SETS` interleaved sets of delays. That offers more delays
    at no cost, and the aliases of one set are removed by the others.
    """

    def __init__(self, context: Context) -> None:
        self._model, self._timing = model, _ = context.model, context.timing
        others = GATES[1:] if model.levels > 2 else ()
        pairs = [GATES[0], *(pair for pair in others if model.playable(*pair))]
        self._shares = {pair: model.pulse_share(*pair) for pair in pairs}
        self._gaps = least, most = _gap_limits(context)
        share = self._shares[GATES[0]]
        longest = most + share
        shortest = max(least + share, min(0.08 / context.prior.std, longest / 20))
        heights = np.linspace(1, 0, DELAYS * DELAY_SETS) ** _CROWDING
        self._times: Floats = longest * (shortest / longest) ** heights
        self._tables = _tables.setdefault(model, {})
        self._key = tuple(pairs), self._timing, least, most, shortest

    def table(self, turn: int, near: float) -> GainTable:
        """The table for choice number ``turn``, for a detuning ``near`` (Hz)."""
        model, delay_set, anchor = self._model, turn % DELAY_SETS, 0.0
        if model.gate_duration:
            apart = 1 / (8 * model.gate_duration)
            centre = sum(model.span) / 2
            anchor = centre + apart * round((near - centre) / apart)
            anchor = min(max(anchor, model.span[0]), model.span[1])
        key = self._key, delay_set, anchor
        if (table := self._tables.get(key)) is None:
            if len(self._tables) >= _REMEMBERED_TABLES:
                del self._tables[next(iter(self._tables))]
            times = self._times[delay_set::DELAY_SETS]
            probes = [[self._probe(time, pair) for pair in self._shares] for time in times]
            table = self._tables[key] = GainTable(model, probes, times, anchor)
        return table

    def _probe(self, time: float, pair: tuple[str, str]) -> Probe:
        """These gates at the effective delay ``time``, or the first pair if they cannot make it."""
        (least, most), gap = self._gaps, time - self._shares[pair]
        if pair != GATES[0] and gap < least:
            return self._probe(time, GATES[0])
        return Probe(self._timing.played(min(max(gap, least), most)), 0.0, *pair)


def _gap_limits(context: Context) -> tuple[float, float]:
    """The shortest and the longest delay to offer, on the AWG's grid."""
    least, grid = defaults.shortest_gap(context), context.timing.grid
    if grid:
        least = grid * math.ceil(least / grid - 1e-6)
    cap = context.settings.max_delay or math.inf
    if cap < least:
        raise InputError(f"max_delay: it is below the shortest delay, {show(least, 's')}")
    most = min(cap, defaults.longest_useful_delay(context))
    return least, max(least, grid * math.floor(most / grid + 1e-6) if grid else most)
