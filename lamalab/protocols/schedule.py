"""A protocol's place in its run: the steps still to take, and the stop rules."""

import itertools
from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

from lamalab.arrays import Integers
from lamalab.errors import InputError
from lamalab.physics import Probe
from lamalab.protocols.context import Context, Protocol, Step
from lamalab.protocols.user_code import plan_of
from lamalab.settings import MAX_STEPS

_MOST_IDLE_TURNS = 1000


class PendingStep(NamedTuple):
    """Shots of step number ``step`` that are still to be taken, at the delay to be played."""

    step: int
    probe: Probe
    shots: int


class Schedule:
    """Drives a protocol, for instruments and for Monte-Carlo studies alike.

    The caller takes the shots of `upcoming`, in any order. It updates the posterior and then
    calls `record`, in as many pieces as it likes. ``precision`` is in Hz.
    """

    def __init__(
        self, protocol: Protocol, context: Context, precision: float | None = None
    ) -> None:
        self.context, self.precision = context, precision
        self._plan = plan_of(protocol, context)
        self._batch: Iterator[Step] = iter(())
        self._pending: OrderedDict[int, PendingStep] = OrderedDict()
        self._planned_steps = self._idle_turns = 0
        self._budget = context.settings.phase_time
        self._counts: dict[int, Integers] = {}
        self._reply: Integers | None = None
        self._finished = False
        self.plans_ahead = False
        """Whether the protocol's latest word was a batch of steps."""

    def upcoming(self, limit: int) -> list[PendingStep]:
        """Up to ``limit`` steps that wait on no further outcome. None are left at the end."""
        # A shot taken ahead of the precision rule would have to be thrown away.
        return self.preview(limit if self.precision is None else 1)

    def preview(self, limit: int) -> list[PendingStep]:
        """Like `upcoming`, but with the steps that the precision rule may yet cancel."""
        self._plan_ahead(limit)
        return list(itertools.islice(self._pending.values(), limit))

    def pending(self, step: int) -> PendingStep | None:
        """What is left of the step with this number, if the protocol can get that far."""
        self._plan_ahead(len(self._pending) + step + 1 - self._planned_steps)
        return self._pending.get(step)

    def record(self, counts: Integers, step: int | None = None) -> None:
        """Strike off shots, as counts per outcome, of a pending step; by default the first."""
        step = next(iter(self._pending)) if step is None else step
        planned, total = self._pending[step], self._counts.pop(step, 0) + counts
        if left := planned.shots - int(counts.sum()):
            self._pending[step], self._counts[step] = planned._replace(shots=left), total
            return
        del self._pending[step]
        self._reply = total
        if self.precision_reached:
            self._finished = True
            self._pending.clear()

    @property
    def precision_reached(self) -> bool:
        """Whether there is a precision rule and the posterior meets it."""
        std = self.precision
        return std is not None and self.context.posterior.distribution.std <= std

    def _plan_ahead(self, steps: int) -> None:
        while len(self._pending) < steps and not self._finished:
            step = next(self._batch, None)
            if step is not None:
                self._enqueue(step)
            elif self._pending:
                break
            else:
                self._ask_protocol()

    def _ask_protocol(self) -> None:
        self._idle_turns += 1
        if self._idle_turns > _MOST_IDLE_TURNS:
            raise InputError("protocol: it keeps yielding empty batches")
        try:
            planned = self._plan.send(self._reply)
        except StopIteration:
            self._finished = True
            return
        self.plans_ahead = not isinstance(planned, Step)
        self._batch = iter([planned]) if isinstance(planned, Step) else planned

    def _enqueue(self, step: Step) -> None:
        self._idle_turns = 0
        settings = self.context.settings
        delay, shots = self.context.timing.played(step.delay), int(step.shots or settings.shots)
        if self._budget is not None and delay:
            affordable = int((self._budget + 1e-15) / delay)
            self._finished = affordable < shots
            shots = min(shots, affordable)
            self._budget -= shots * delay
        if shots:
            probe = Probe(delay, float(step.phase), step.state, step.readout)
            self._pending[self._planned_steps] = PendingStep(self._planned_steps, probe, shots)
            self._planned_steps += 1
        if self._planned_steps == (settings.steps or MAX_STEPS):
            self._finished = True
