"""Batches of shots as one .seqx file, in which a jump and a trigger play any of them.

Step 1 waits for trigger A, sends a lone trigger and returns to itself. Each batch waits for
trigger A too, and ends by going to step 1. A shot is a subsequence of its waveforms and a looped
block of silence. Subsequences cannot be nested, so a batch of several rounds is one repeated
subsequence that lists every playing of a round. QCoDeS writes the file's parts; its own packers
share no waveform between steps, and would spell out every reset time in samples.
"""

import hashlib
import io
import zipfile
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from qcodes.instrument_drivers.tektronix import TektronixAWG5208

from lamalab.arrays import Floats
from lamalab.control import Program, Shot
from lamalab.errors import InputError
from lamalab_drivers.tektronix.tracks import TrackRenderer

NAME = "lamalab"
MOST_BYTES = 900_000_000  # QCoDeS sends less than 1 GB, which is well within the AWG's memory
BYTES_PER_SAMPLE = 4 * 4 + 1

_MOST_STEPS = 16_383
_STEPS_PER_SHOT = 2  # within a subsequence, whose steps count each time that it is used
_TRIGGER_A = 1
_FULL_SCALE = 2.0  # peak to peak, so that QCoDeS leaves the samples as they are


class _SeqxStep(NamedTuple):
    assets: list[str]
    repeats: int = 1
    wait: int = 0
    go_to: int = 0


class SeqxFile:
    """``entries`` gives the step at which each batch begins."""

    def __init__(self, batches: Iterable[Program], renderer: TrackRenderer) -> None:
        self.renderer = renderer
        self.entries: dict[Program, int] = {}
        step, nested = 2, 0
        for batch in dict.fromkeys(batches):
            self.entries[batch] = step
            step += 1 if batch.rounds > 1 else len(batch.shots)
            nested += sum(batch.repeats) if batch.rounds > 1 else len(batch.shots)
        self._shots = list(dict.fromkeys(shot for batch in self.entries for shot in batch.shots))
        if step + nested * _STEPS_PER_SHOT > _MOST_STEPS:
            raise InputError(f"steps: the program needs more than the AWG's {_MOST_STEPS} steps")
        if (size := sum(map(renderer.length, self._shots)) * BYTES_PER_SAMPLE) > MOST_BYTES:
            raise InputError(
                f"steps: the waveforms take up to {size / 1e6:.0f} MB, and one upload holds "
                f"{MOST_BYTES / 1e6:.0f} MB of the AWG's memory; take fewer steps or shorter delays"
            )

    def pack(self) -> bytes:
        """The file's content."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as file:
            waveforms = _Waveforms(file)
            silence = waveforms.add(self.renderer.silence())
            shots = {
                shot: [
                    _SeqxStep(waveforms.add(self.renderer.tracks(shot))),
                    _SeqxStep(silence, self.renderer.rest(shot)),
                ]
                for shot in self._shots
            }
            names: dict[tuple[Shot, ...], str] = {}

            def subsequence(playings: tuple[Shot, ...], repeats: int) -> _SeqxStep:
                if playings not in names:
                    name = names[playings] = f"{NAME}_shots{len(names)}"
                    _write(file, name, [step for shot in playings for step in shots[shot]])
                return _SeqxStep([names[playings]], repeats)

            trigger = waveforms.add(self.renderer.lone_trigger())
            steps = [_SeqxStep(trigger, wait=_TRIGGER_A, go_to=1)]
            for batch in self.entries:
                listed = list(zip(batch.shots, batch.repeats, strict=True))
                if batch.rounds > 1:
                    playings = tuple(shot for shot, repeats in listed for _ in range(repeats))
                    own = [subsequence(playings, batch.rounds)]
                else:
                    own = [subsequence((shot,), repeats) for shot, repeats in listed]
                own[0] = own[0]._replace(wait=_TRIGGER_A)
                own[-1] = own[-1]._replace(go_to=1)
                steps += own
            _write(file, NAME, steps)
            file.writestr("setup.xml", TektronixAWG5208._makeSetupFile(NAME))
            file.writestr("userNotes.txt", "")
        return content.getvalue()


class _Waveforms:
    """Writes each different waveform once."""

    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file
        self._names: dict[tuple[int, bytes], str] = {}

    def add(self, tracks: list[Floats]) -> list[str]:
        return [self._add(np.ascontiguousarray(track)) for track in tracks]

    def _add(self, track: Floats) -> str:
        key = (track.ndim, hashlib.sha256(track.data).digest())
        if key not in self._names:
            name = self._names[key] = f"{NAME}_wave{len(self._names)}"
            wfmx = TektronixAWG5208.makeWFMXFile(track.clip(-1, 1), _FULL_SCALE)
            self._file.writestr(f"Waveforms/{name}.wfmx", wfmx)
        return self._names[key]


def _write(file: zipfile.ZipFile, name: str, steps: list[_SeqxStep]) -> None:
    assets, repeats, waits, go_to = zip(*steps, strict=True)
    no_events = [0] * len(steps)
    nested = [number for number, names in enumerate(assets, 1) if len(names) == 1]
    text = TektronixAWG5208._makeSMLFile(
        waits, repeats, no_events, no_events, go_to, assets, name, 4, nested
    )
    file.writestr(f"Sequences/{name}.sml", text)
