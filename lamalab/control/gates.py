"""Solve the two-tone pulse that prepares each state and applies each readout gate."""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from lamalab.arrays import Complexes, Floats
from lamalab.errors import InputError
from lamalab.physics import MEAN_ENVELOPE, Drive, TwoTone, named_readout, named_state
from lamalab.units import show

# Areas and twists that make each gate on an ideal qutrit. The Fourier gate's are the paper's.
_STARTS = {
    "state xy": TwoTone(math.pi / 8**0.5, math.pi / 8**0.5),
    "state balanced": TwoTone(1.0536, 1.4393),
    "state cat": TwoTone(1.2022, 2.9025),
    "state tapered": TwoTone(0.8616, 0.8222),
    "state leaning": TwoTone(1.0219, 1.0691),
    "readout tilted": TwoTone(1.116, 1.269, 0.461, -1.485),
    "readout fourier": TwoTone(1.2953, 1.2953, -1.705, 1.705),
    "readout splitter": TwoTone(1.2022, 2.9025),
    "readout quarter-turn": TwoTone(math.pi / 8**0.5, math.pi / 8**0.5),
}
_QUBIT_START = TwoTone(math.pi / 4)
_BEATS = 2 * np.pi * np.arange(4) / 4
_WORST_MISS = 0.05


class GateSet:
    """The pulses for one transmon, solved when first asked for.

    Without a ``drive`` they are the paper's instantaneous ones. A stored run puts its own
    into ``solved``, so that it is analysed with the pulses that were played.
    ``rabi`` holds both transitions' Rabi frequencies (Hz) at the AWG's full scale.
    """

    def __init__(
        self, levels: int, drive: Drive | None, rabi: tuple[float, float] = (math.inf, math.inf)
    ) -> None:
        self.levels, self.drive, self.rabi = levels, drive, rabi
        self.solved: dict[str, TwoTone] = {}
        self._playable: dict[tuple[str, str], bool] = {}

    def as_stored(self) -> dict[str, dict[str, float]]:
        """The pulses solved so far, as a run or a track records them."""
        solved = dict(self.solved)  # another thread may be solving more
        return {name: pulse._asdict() for name, pulse in solved.items()}

    def preparation(self, state: str) -> TwoTone:
        """The pulse that takes |0⟩ to the named state."""
        return self._pulse("state", state)

    def readout(self, readout: str) -> TwoTone:
        """The pulse that is the named gate, up to phases that the measurement cannot see."""
        return self._pulse("readout", readout)

    def playable(self, state: str, readout: str) -> bool:
        """Whether both pulses can be solved, and stay within the AWG's full scale."""
        if (state, readout) not in self._playable:
            self._playable[state, readout] = self._fits(state, readout)
        return self._playable[state, readout]

    def _fits(self, state: str, readout: str) -> bool:
        if self.drive is None:
            return True
        try:
            pulses = self.preparation(state), self.readout(readout)
        except InputError:
            return False
        areas = (
            math.pi * MEAN_ENVELOPE[self.drive.shape] * self.drive.duration * np.array(self.rabi)
        )
        return all(np.abs(pulse[:2]) @ (1 / areas) <= 1 for pulse in pulses)

    def _pulse(self, kind: str, name: str) -> TwoTone:
        key = f"{kind} {name}"
        if key not in self.solved:
            self.solved[key] = _solve(kind, name, self.levels, self.drive)
        return self.solved[key]


@lru_cache(maxsize=256)
def _solve(kind: str, name: str, levels: int, drive: Drive | None) -> TwoTone:
    """Least squares on the projectors of the prepared state or of the measured basis."""
    preparing = kind == "state"
    vectors = named_state(name, levels)[None] if preparing else named_readout(name, levels).conj()
    target = _projectors(vectors)

    def miss(pulse: TwoTone) -> Floats:
        if drive is None:
            gates = pulse.ideal_gate()[None]
        else:  # a preparation always starts the shot; a readout gate meets every beat
            gates = drive.gates(pulse, _BEATS[:1] if preparing else _BEATS)
        made = gates[:, None, :levels, 0] if preparing else gates[:, :levels, :levels].conj()
        return (_projectors(made).mean(axis=0) - target).ravel().view(float)

    if drive is not None:
        start = _solve(kind, name, levels, None)
    else:
        start = _QUBIT_START if levels == 2 else _STARTS[f"{kind} {name}"]
        start = _aligned(start, vectors[0], preparing)
    free = [f for f in TwoTone._fields if levels > 2 or f.endswith("01")]
    if preparing and name != "cat":  # only its strong pulse needs the tones detuned
        free = [f for f in free if not f.startswith("twist")]

    def varied(values: Floats) -> TwoTone:
        return start._replace(**dict(zip(free, values.tolist(), strict=True)))

    # Whole families of pulses make the same gate; a weak pull picks the one nearest the start.
    origin, pull = np.array([getattr(start, f) for f in free]), 1e-6 if drive is None else 2e-3
    fit = least_squares(
        lambda change: np.r_[miss(varied(origin + change)), pull * change],
        np.zeros_like(origin),
        ftol=1e-6,
        gtol=1e-14,
    )
    pulse = varied(origin + fit.x)
    if drive is not None and np.abs(miss(pulse)).max() > _WORST_MISS:
        raise InputError(
            f"drive.gate_duration: no pulse of {show(drive.duration, 's')} makes the {name} {kind} "
            f"at an anharmonicity of {show(drive.anharmonicity, 'Hz')}; lengthen it"
        )
    return pulse


def _projectors(vectors: Complexes) -> Complexes:
    return vectors[..., :, None] * vectors[..., None, :].conj()


def _aligned(pulse: TwoTone, wanted: Complexes, preparing: bool) -> TwoTone:
    """Set the tones' phases, so that the state or the first basis vector has ``wanted``'s."""
    gate = pulse.ideal_gate()
    made = (gate[:, 0] if preparing else gate[0].conj())[: len(wanted)]
    # An empty level 1 may take any phase, since it drops out of the two tones' sum.
    phases = np.diff(np.angle(made) - np.angle(wanted)) % (2 * np.pi)
    return pulse._replace(**dict(zip(("phase_01", "phase_12"), phases.tolist(), strict=False)))
