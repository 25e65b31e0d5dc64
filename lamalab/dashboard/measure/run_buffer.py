"""What is kept of a run's events for drawing. It stays small however long the run."""

import threading
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lamalab.arrays import Complexes, Integers
from lamalab.control import Setup
from lamalab.inference import Distribution
from lamalab.measurement import Measured, RunStarted, StepShots
from lamalab.measurement.result import estimates
from lamalab.physics import Probe
from lamalab.sequencer import Ended, Event, State, StateChanged, Warned

RECENT_SHOTS = 600
RECENT_STEPS = 200
_MOST_SNAPSHOTS = 100
_CURVE_GROWTH = 1.01


class InformationPoint(NamedTuple):
    """The information (bits) after this many shots and this much phase time (s)."""

    shots: int
    phase_time: float
    bits: float


class PosteriorSnapshot(NamedTuple):
    """The posterior after this many shots, in the step counted from 1."""

    shots: int
    step: int
    posterior: Distribution


class StepCounts(NamedTuple):
    """How often each outcome came up in a step, counted from 1."""

    step: int
    probe: Probe
    counts: Integers


@dataclass(frozen=True, eq=False)
class Frame:
    """A run at one moment, as the plots need it. ``steps`` and ``recent`` are the latest only."""

    started: RunStarted
    posterior: Distribution
    next_probe: Probe | None
    simulated: bool
    status: str = State.READY
    shots: int = 0
    phase_time: float = 0.0
    lab_time: float = 0.0
    curve: tuple[InformationPoint, ...] = ()
    history: tuple[PosteriorSnapshot, ...] = ()
    steps: tuple[StepCounts, ...] = ()
    recent: tuple[StepShots, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None
    ended: bool = False

    @property
    def setup(self) -> Setup:
        """The run's settings, prior and model."""
        return self.started.setup

    @property
    def name(self) -> str:
        """The run's number and protocol."""
        run_id, protocol = self.started.run_id, self.setup.settings.protocol
        return protocol if run_id is None else f"Run {run_id} · {protocol}"

    @property
    def last_probe(self) -> Probe | None:
        """What was played last."""
        return self.steps[-1].probe if self.steps else None

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """The estimate and its uncertainties, by the names of a result."""
        return estimates(self.posterior, self.setup.transmon)

    def iq(self) -> tuple[Complexes, Integers]:
        """The latest IQ points and their outcomes."""
        points = [np.zeros(0, complex), *(shots.points[-RECENT_SHOTS:] for shots in self.recent)]
        outcomes = [np.zeros(0, int), *(shots.outcomes[-RECENT_SHOTS:] for shots in self.recent)]
        return np.concatenate(points)[-RECENT_SHOTS:], np.concatenate(outcomes)[-RECENT_SHOTS:]


class RunBuffer:
    """Collects a run's events in its thread. Any other thread may read the latest `frame`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._frame: Frame | None = None
        self._unseen: Measured | None = None
        self._curve: list[InformationPoint] = []
        self._history: list[PosteriorSnapshot] = []
        self._steps: deque[StepCounts] = deque(maxlen=RECENT_STEPS)
        self._recent: deque[StepShots] = deque()
        self._recent_shots = self._outcomes = 0
        self._stride = 1

    def __call__(self, event: Event) -> None:
        with self._lock:
            match event:
                case Measured():
                    self._add(event)
                case RunStarted() if self._frame:  # resumed, after a replay of its earlier shots
                    started = replace(event, prior=self._frame.started.prior)
                    going: dict[str, Any] = {"warnings": (), "error": None, "ended": False}
                    self._change(**going, started=started, next_probe=event.next_probe)
                case RunStarted():
                    simulated = event.true_detuning is not None
                    self._frame = Frame(event, event.prior, event.next_probe, simulated)
                    self._outcomes = event.setup.settings.levels
                case StateChanged(state):
                    self._change(status=state)
                case Warned(message) if self._frame and message not in self._frame.warnings:
                    self._change(warnings=(*self._frame.warnings, message))
                case Ended(result, error):
                    final: dict[str, Any] = {"status": result.status, "posterior": event.posterior}
                    final["warnings"] = tuple(result.warnings)
                    self._change(**final, next_probe=None, error=error, ended=True)

    def frame(self) -> Frame | None:
        """The run as it stands: the same object until something changes."""
        with self._lock:
            if self._unseen is not None:
                self._change()
            return self._frame

    def _add(self, event: Measured) -> None:
        self._unseen, shots = event, event.shots
        step, counts = shots.step + 1, np.bincount(shots.outcomes, minlength=self._outcomes)
        if self._steps and self._steps[-1].step == step:
            counts = counts + self._steps.pop().counts
        self._steps.append(StepCounts(step, shots.probe, counts))

        self._recent.append(shots)
        self._recent_shots += len(shots)
        while self._recent_shots - len(self._recent[0]) >= RECENT_SHOTS:
            self._recent_shots -= len(self._recent.popleft())

        few = len(self._curve) < RECENT_STEPS
        if few or event.phase_time > _CURVE_GROWTH * self._curve[-1].phase_time:
            self._curve.append(_point(event))
        # Evenly spaced steps, half of which go whenever there are too many.
        if self._history and self._history[-1].step == step:
            self._history.pop()
        if step % self._stride == 0:
            self._history.append(PosteriorSnapshot(event.total_shots, step, event.posterior))
        if len(self._history) > _MOST_SNAPSHOTS:
            self._stride *= 2
            self._history = [
                snapshot for snapshot in self._history if snapshot.step % self._stride == 0
            ]

    def _change(self, **changes: Any) -> None:
        event, self._unseen = self._unseen, None
        if event is not None:
            now = PosteriorSnapshot(event.total_shots, event.shots.step + 1, event.posterior)
            changes = {
                "posterior": event.posterior,
                "next_probe": event.next_probe,
                "shots": event.total_shots,
                "phase_time": event.phase_time,
                "lab_time": float(event.shots.times[-1]),
                "curve": (*(p for p in self._curve if p.shots < now.shots), _point(event)),
                "history": (*(m for m in self._history if m.step < now.step), now),
                "steps": tuple(self._steps),
                "recent": tuple(self._recent),
                **changes,
            }
        if self._frame is not None:
            self._frame = replace(self._frame, **changes)


def _point(event: Measured) -> InformationPoint:
    return InformationPoint(event.total_shots, event.phase_time, event.posterior.information)
