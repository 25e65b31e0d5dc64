"""The hardware boundary: what lamalab asks of an AWG, a digitizer and a flux source."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from qcodes.instrument import Instrument
from qcodes.parameters import Parameter

from lamalab.arrays import Complexes
from lamalab.coded_warning import CodedWarning, Origin, with_codes
from lamalab.control.program import AwgLimits, Program, ProgramPart, Shot
from lamalab.control.termination import leave_if_terminated
from lamalab.errors import InputError, InstrumentError

Part = TypeVar("Part")
_FEWEST_ROUNDS = 20


class Simulation(ABC):
    """The handles on a simulated chip. They serve display and scoring, never inference."""

    @abstractmethod
    def seed(self, seed: int) -> None:
        """Restart the chip's randomness."""

    @abstractmethod
    def apply_field(self, detuning: float, bias: float) -> None:
        """Apply the field that shifts f01 by ``detuning`` (Hz) at this bias."""

    @abstractmethod
    def true_detuning(self, bias: float) -> float:
        """f01 now, less f01 at this bias without a field, in Hz. It leaves out sensor noise."""

    def flux_of(self, detuning: float, bias: float) -> float | None:
        """The applied flux (Φ0) that truly shifts f01 by ``detuning`` (Hz), if that is known."""
        return None

    def state(self) -> dict[str, Any] | None:
        """What a real chip would remember, as JSON: the clock, the bias and its slow noise."""
        return None

    def restore(self, state: Mapping[str, Any] | None) -> None:  # noqa: B027
        """Go back to a `state`, or with None to a chip whose noise the next `seed` draws anew."""


class Awg(Instrument):
    """Plays programs, and triggers the digitizer at the start of each readout pulse."""

    output: Parameter
    """Reads whether any output is on."""
    plays_rounds = False
    """Whether it can loop over a program whose ``rounds`` is more than 1."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # An `upload` of its own may have been written before programs had rounds.
        if "upload" in vars(cls) and "plays_rounds" not in vars(cls):
            cls.plays_rounds = False

    @property
    @abstractmethod
    def limits(self) -> AwgLimits:
        """The timing grid and the sizes that this AWG can play."""

    @property
    def simulation(self) -> Simulation | None:
        """The simulated chip behind the outputs, if there is one."""
        return None

    def now(self) -> float:
        """The laboratory's clock, in seconds from any origin."""
        return time.perf_counter()

    def dead_time(self) -> float:
        """How much later (s) than `Program.times` says the latest points were taken."""
        return 0.0

    def check(self, program: Program) -> None:
        """Raise `InputError` unless the program can be played exactly. Touches no output."""
        self.limits.check(program)

    def can_loop(self, program: Program) -> bool:
        """Whether it can loop over this program's rounds. If not, they are written out."""
        return self.plays_rounds

    def preload(self, shots: Iterable[Shot]) -> None:
        """Hear of shots that later programs may hold, the soonest first. Free to ignore them."""

    @abstractmethod
    def upload(self, program: Program) -> None:
        """`check` the program and make it the one that `start` plays."""

    @abstractmethod
    def start(self) -> None:
        """Switch the outputs on, and play the program once without waiting for its end."""

    @abstractmethod
    def stop(self) -> None:
        """Stop playing and switch the outputs off. Safe to call at any time."""

    def close(self) -> None:
        """Switch the outputs off first."""
        _before_closing(self, self.stop)
        super().close()


class Digitizer(Instrument):
    """Returns one IQ point (V) per trigger, in order, or raises `InstrumentError`."""

    plays_rounds = False
    """Whether it can record a program whose ``rounds`` is more than 1."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # An `arm` of its own may have been written before programs had rounds.
        if "arm" in vars(cls) and "plays_rounds" not in vars(cls):
            cls.plays_rounds = False

    def __init__(self, name: str, **keywords: Any) -> None:
        super().__init__(name, **keywords)
        self.warnings: set[str] = set()
        """Add what makes the points doubtful, such as saturation. It reaches the run's result."""

    def check(self, program: Program) -> None:
        """Raise `InputError` unless the program's readout pulses can be recorded."""

    @abstractmethod
    def arm(self, program: Program) -> None:
        """Forget earlier records, and return once ready for the program's first trigger."""

    @abstractmethod
    def fetch(self) -> Complexes:
        """Wait a short while for the next points; none at all means "ask again"."""

    @abstractmethod
    def disarm(self) -> None:
        """Stop acquiring. Safe to call at any time."""

    def close(self) -> None:
        """Stop acquiring first."""
        _before_closing(self, self.disarm)
        super().close()


class FluxSource(Instrument):
    """Holds the transmon's flux bias. Setting ``bias`` returns once it has got there safely."""

    bias: Parameter


@dataclass(frozen=True)
class Rack:
    """The instruments around one transmon."""

    awg: Awg
    digitizer: Digitizer
    flux_source: FluxSource | None = None

    def check(self, program: Program) -> None:
        """Refuse a program that either instrument cannot handle. Touches no output."""
        first = next(self.parts(program)).program
        self.awg.check(first)
        self.digitizer.check(first)

    def parts(self, program: Program) -> Iterator[ProgramPart]:
        """The uploads that play a program: itself, or its rounds written out one by one."""
        if program.rounds == 1 or (self.digitizer.plays_rounds and self.awg.can_loop(program)):
            yield ProgramPart(program, np.arange(len(program.shots)))
            return
        limits = self.awg.limits
        # Rounds are joined until an upload plays for as long as it takes to load.
        playing = (
            max(1, limits.most_shots // len(program.shots)) * program.duration / program.rounds
        )
        joined = min(math.ceil(limits.latency / playing), program.rounds // _FEWEST_ROUNDS)
        yield from program.unrolled(limits.most_shots, max(1, joined))

    def stream(
        self, program: Program, starting: Callable[[], None] = lambda: None
    ) -> Generator[Complexes, None, None]:
        """Play one of the `parts` and yield its IQ points as they come; now and then, none.

        ``starting`` is called just before the AWG starts.
        The outputs stay on for the next program, so the caller must end with `switch_off`.
        """
        leave_if_terminated()
        self.awg.upload(program)
        self.digitizer.arm(program)
        starting()
        self.awg.start()
        due = program.triggers
        while due:
            points = self.digitizer.fetch()
            if len(points) > due or not np.isfinite(points).all():
                raise InstrumentError(
                    f"{self.digitizer.name} returned points that are not finite or belong to no "
                    "trigger; check the trigger line"
                )
            due -= len(points)
            yield points
            leave_if_terminated()

    def take_warnings(self) -> list[CodedWarning]:
        """What the digitizer has found doubtful since this was last asked."""
        found, self.digitizer.warnings = self.digitizer.warnings, set()
        return with_codes(sorted(found), "instrument", Origin.INSTRUMENT)

    def switch_off(self) -> None:
        """Outputs off and the digitizer idle, each even if the other fails."""
        with ExitStack() as stack:
            stack.callback(self.digitizer.disarm)
            self.awg.stop()


def find_part(key: str, part: Any, kind: type[Part]) -> Part:
    """The instrument that a station file names under ``key``; an instrument is passed through."""
    if isinstance(part, str):
        if not Instrument.exist(part):
            raise InputError(f"{key}: no instrument named {part!r} stands before this one")
        part = Instrument.find_instrument(part)
    if not isinstance(part, kind):
        raise InputError(f"{key}: {getattr(part, 'name', part)!r} is no {kind.__name__}")
    return part


def _before_closing(instrument: Instrument, quieten: Callable[[], None]) -> None:
    """A fault here is only logged, since an instrument left open could not be opened again."""
    if Instrument.is_valid(instrument):
        try:
            quieten()
        except InstrumentError as error:
            instrument.log.warning("%s", error)
