"""A progress bar that listens to a run's events."""

import time

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from lamalab.cli import terminal
from lamalab.measurement import Measured, RunStarted
from lamalab.measurement.difference.analysis import CycleMeasured, DifferenceStarted
from lamalab.sequencer import Event
from lamalab.units import show_with_error

_REFRESH = 0.1


class RunProgress(Progress):
    """The shots so far and the present estimate, on standard error if that is a terminal."""

    def __init__(self, runs: int = 1) -> None:
        super().__init__(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[news]}", markup=False),
            TimeElapsedColumn(),
            console=terminal.err,
            transient=True,
            redirect_stdout=False,
            disable=not terminal.err.is_terminal,
        )
        self._runs, self._begun = runs, 0
        self._bar = self.add_task("Preparing", total=None, news="")
        self._shown_at = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, RunStarted):
            self._begun += 1
            which = f" {self._begun}/{self._runs}" if self._runs > 1 else ""
            name = event.setup.settings.protocol + which
            self.reset(self._bar, total=event.planned_shots, description=name, news="")
        elif isinstance(event, Measured) and time.monotonic() - self._shown_at > _REFRESH:
            self._shown_at, posterior = time.monotonic(), event.posterior
            estimate = show_with_error(posterior.peak.detuning, posterior.std, "Hz")
            news = f"{event.total_shots:,} shots  {posterior.information:.2f} bits  {estimate}"
            self.update(self._bar, completed=event.total_shots, news=news)


class DifferenceProgress(Progress):
    """The cycles so far, on standard error if that is a terminal."""

    def __init__(self) -> None:
        super().__init__(
            TextColumn("Cycles"),
            BarColumn(bar_width=30),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=terminal.err,
            transient=True,
            redirect_stdout=False,
            disable=not terminal.err.is_terminal,
        )
        self._bar = self.add_task("", total=None)

    def __call__(self, event: Event) -> None:
        match event:
            case DifferenceStarted(cycles=cycles):
                self.update(self._bar, total=cycles)
            case CycleMeasured(done):
                self.update(self._bar, completed=done)
