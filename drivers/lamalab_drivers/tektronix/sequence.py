"""Batches of shots as one .seqx file.

Each batch waits for trigger A. After it comes a step that waits again and then sends a lone
trigger. That step leads to the program's next batch, and from the last back to the first, so only
preloaded batches need a forced jump. A shot is its waveforms and a looped block of silence.
Subsequences cannot be nested, so a batch of several rounds is one repeated subsequence that lists
every playing of a round. QCoDeS writes the file's parts; its own packers share no waveform between
steps, and would spell out every reset time in samples.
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
from lamalab_drivers.tektronix.tracks import BLOCK, LONE_TRIGGER, TrackRenderer

NAME = "lamalab"
MOST_BYTES = 900_000_000  # QCoDeS sends less than 1 GB, which is well within the AWG's memory
BYTES_PER_SAMPLE = 4 * 4 + 1

_MOST_STEPS = 16_383
_STEPS_PER_SHOT = 2  # within a subsequence, whose steps count each time that it is used; a mark too
_TRIGGER_A = 1
_FULL_SCALE = 2.0  # peak to peak, so that QCoDeS leaves the samples as they are


class _SeqxStep(NamedTuple):
    assets: list[str]
    repeats: int = 1
    wait: int = 0
    go_to: int = 0


class SeqxPlace(NamedTuple):
    """A step that waits for trigger A, and the step that waits next.

    ``subsequence`` names what the step plays, if that is no plain waveform.
    """

    step: int
    following: int
    subsequence: str | None = None


class SeqxFile:
    """A program's ``batches``, and ``preloaded`` ones of later programs.

    If they are ``marked``, batch number n ends with n blocks of silence and a lone trigger.

    Attributes:
        entries: Where each batch begins.
        lone_triggers: The steps that send a lone trigger, by their numbers.
        steps: How many steps the AWG counts.
    """

    def __init__(
        self,
        batches: Iterable[Program],
        renderer: TrackRenderer,
        preloaded: Iterable[Program] = (),
        *,
        marked: bool = False,
    ) -> None:
        self.renderer, self.marked = renderer, marked
        own = dict.fromkeys(batches)
        self._numbers = {batch: n for n, batch in enumerate(own | dict.fromkeys(preloaded), 1)}
        self.entries: dict[Program, SeqxPlace] = {}
        self.lone_triggers: dict[int, SeqxPlace] = {}
        step, nested, lone = 1, 0, 0
        for batch, number in self._numbers.items():
            first, runs = step, _runs(batch)
            step += len(runs) + (marked and not _played_once(batch))
            nested += sum(len(playings) for playings, _ in runs) + marked
            if number <= len(own):
                lone, step = step, step + 1
                self.lone_triggers[lone] = SeqxPlace(lone, step if number < len(own) else 1)
            self.entries[batch] = SeqxPlace(first, lone, f"{NAME}_batch{number}")
        self._shots = list(dict.fromkeys(shot for batch in self.entries for shot in batch.shots))
        self.steps = step + nested * _STEPS_PER_SHOT
        if self.steps > _MOST_STEPS:
            raise InputError(f"steps: the program needs more than the AWG's {_MOST_STEPS} steps")
        if (size := sum(map(renderer.length, self._shots)) * BYTES_PER_SAMPLE) > MOST_BYTES:
            raise InputError(
                f"steps: the waveforms take up to {size / 1e6:.0f} MB, and one upload holds "
                f"{MOST_BYTES / 1e6:.0f} MB of the AWG's memory; take fewer steps or shorter delays"
            )

    def trigger_times(self, batch: Program) -> Floats:
        """When (s) a marked batch sends each of its triggers, from its start."""
        renderer = self.renderer
        samples = np.array([(renderer.period(s), renderer.trigger(s)) for s in batch.shots])
        periods, triggers = np.tile(np.repeat(samples, batch.repeats, axis=0).T, batch.rounds)
        ends = np.cumsum(periods)
        mark = ends[-1] + self._numbers[batch] * BLOCK + LONE_TRIGGER
        return np.append(ends - periods + triggers, mark) / renderer.sample_rate

    def pack(self) -> bytes:
        """The file's content."""
        content, renderer = io.BytesIO(), self.renderer
        with zipfile.ZipFile(content, "w") as file:
            waveforms = _Waveforms(file)
            silence, trigger = map(waveforms.add, (renderer.silence(), renderer.lone_trigger()))
            shots = {}
            for shot in self._shots:
                rest = [_SeqxStep(silence, blocks)] if (blocks := renderer.rest(shot)) else []
                shots[shot] = [_SeqxStep(waveforms.add(renderer.tracks(shot))), *rest]
            steps: list[_SeqxStep] = []
            for batch, place in self.entries.items():
                parts = [([s for one in run for s in shots[one]], n) for run, n in _runs(batch)]
                mark = [_SeqxStep(silence, self._numbers[batch]), _SeqxStep(trigger)]
                if self.marked and _played_once(batch):
                    parts[0][0].extend(mark)
                elif self.marked:
                    parts.append((mark, 1))
                own = []
                for index, (part, repeats) in enumerate(parts):
                    name = f"{place.subsequence}" + (f"_{index}" if index else "")
                    _write(file, name, part)
                    own.append(_SeqxStep([name], repeats))
                own[0] = own[0]._replace(wait=_TRIGGER_A)
                own[-1] = own[-1]._replace(go_to=place.following)
                steps += own
                if lone := self.lone_triggers.get(len(steps) + 1):
                    steps.append(_SeqxStep(trigger, wait=_TRIGGER_A, go_to=lone.following))
            _write(file, NAME, steps)
            file.writestr("setup.xml", TektronixAWG5208._makeSetupFile(NAME))
            file.writestr("userNotes.txt", "")
        return content.getvalue()


def _played_once(batch: Program) -> bool:
    return batch.triggers == len(batch.shots)


def _runs(batch: Program) -> list[tuple[tuple[Shot, ...], int]]:
    """The shots in each of the batch's subsequences, and how often it is repeated."""
    listed = list(zip(batch.shots, batch.repeats, strict=True))
    if batch.rounds > 1 or _played_once(batch):
        return [(tuple(shot for shot, repeats in listed for _ in range(repeats)), batch.rounds)]
    return [((shot,), repeats) for shot, repeats in listed]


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
