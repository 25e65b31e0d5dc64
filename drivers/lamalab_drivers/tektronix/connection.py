"""SCPI commands to an AWG5208. Its error queue is read after every message."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from qcodes.instrument_drivers.tektronix import TektronixAWG5208

from lamalab.errors import InstrumentError
from lamalab.units import show
from lamalab_drivers.faults import reporting
from lamalab_drivers.tektronix.options import TektronixOptions
from lamalab_drivers.tektronix.sequence import NAME, SeqxPlace

_TRIGGER = "TRIGger:IMMediate ATRigger"
_STOPPED, _WAITING = "0", "1"
_SLOWEST_LOADING = 1e5  # bytes a second; the AWG is slow to unpack many small waveforms
_SLOWEST_ARMING = 0.5  # s a step; one laboratory measured 0.16 s, on an AWG70002A
_POLL = 0.01


class ScpiConnection:
    """Commands that belong together go in one message, since each costs up to 44 ms apart."""

    def __init__(self, driver: TektronixAWG5208, options: TektronixOptions) -> None:
        self._driver, self._options = driver, options
        self._channels = [driver.channels[number - 1] for number in options.channels]

    def configure(self) -> None:
        """Set the clock, the levels and the marker."""
        options, marked = self._options, self._channels[2]
        with self._checked():
            self._driver.mode("AWG")
            self._driver.sample_rate(options.sample_rate)
            for line, pair in (
                (options.drive, self._channels[:2]),
                (options.readout, self._channels[2:]),
            ):
                offsets = (line.mixer.offset_i, line.mixer.offset_q)
                for channel, offset in zip(pair, offsets, strict=True):
                    channel.resolution(15 if channel is marked else 16)
                    channel.awg_amplitude(line.amplitude)
                    channel.offset(offset)
                    channel.hold("ZERO")
            marked.marker1_low(0)
            marked.marker1_high(options.marker_level)
            marked.marker1_waitvalue("LOW")
            marked.marker1_stoppedvalue("LOW")

    def load(self, seqx: bytes) -> None:
        """Replace all that the AWG holds with this sequence, and leave it stopped."""
        driver = self._driver
        self._send("AWGControl:STOP", "SLISt:SEQuence:DELete ALL", "WLISt:WAVeform:DELete ALL")
        timeout = self._options.timeout + len(seqx) / _SLOWEST_LOADING
        with self._checked(), driver.timeout.set_to(timeout):
            driver.sendSEQXFile(seqx, f"{NAME}.seqx")
            if driver.visa_handle.resource_name.endswith("SOCKET"):
                driver.visa_handle.write("")  # QCoDeS leaves the message open; a socket has no END
            driver.loadSEQXFile(f"{NAME}.seqx")
            for track, channel in enumerate(self._channels, 1):
                channel.setSequenceTrack(NAME, track)

    def still_loaded(self) -> bool:
        """Whether nobody has given one of the channels something else to play."""
        queries = (f"SOURce{n}:CASSet?" for n in self._options.channels)
        return all(NAME in asset for asset in self._send(*queries))

    def run(self, steps: int) -> None:
        """Switch the outputs on, and return once a sequence of so many steps waits at its first."""
        name = self._driver.name
        rate, blocked = self._send("CLOCk:SRATe?", "OUTPut:OFF?")
        if abs(float(rate) / self._options.sample_rate - 1) > 1e-9:
            raise InstrumentError(
                f"{name} samples at {show(float(rate), 'Hz', 10)}, not at the station's sample_rate"
            )
        if blocked != "0":
            raise InstrumentError(f"{name} has All Outputs Off pressed; release it")
        allowed = self._options.timeout + steps * _SLOWEST_ARMING
        deadline = time.monotonic() + allowed
        # The AWG may hold back its answers while it arms.
        with self._connected(), self._driver.timeout.set_to(allowed):
            self._send(*(f"OUTPut{n}:STATe 1" for n in self._options.channels), "AWGControl:RUN")
            while self._send("AWGControl:RSTATe?") != [_WAITING]:
                if time.monotonic() > deadline:
                    raise InstrumentError(
                        f"{name} has not armed its {steps} steps after {show(allowed, 's')}; "
                        "check its reference clock, or raise the AWG's timeout"
                    )
                time.sleep(_POLL)

    def jump(self, place: SeqxPlace) -> None:
        """Return once every channel reports that it waits there.

        ``*OPC?`` does not wait for a jump, and a trigger that overtakes one plays the wrong step.
        Within a subsequence the AWG answers with its name and its own step.
        """
        channels, arrived = self._options.channels, {str(place.step), f"{place.subsequence}.1"}
        self._send(*(f"SOURce{n}:JUMP:FORCe {place.step}" for n in channels))
        deadline = time.monotonic() + self._options.timeout
        while True:
            state, *steps = self._send(
                "AWGControl:RSTATe?", *(f"SOURce{n}:SCSTep?" for n in channels)
            )
            if state == _WAITING and all(step.strip('"') in arrived for step in steps):
                return
            if time.monotonic() > deadline:
                raise InstrumentError(
                    f"{self._driver.name} has not jumped to step {place.step} after "
                    f"{show(self._options.timeout, 's')}, and reports {', '.join(steps)}; raise "
                    "the AWG's timeout, or set its preload to 0"
                )
            time.sleep(_POLL)

    def trigger(self) -> None:
        """Play on from where the sequence waits."""
        self._send(_TRIGGER)

    def waiting(self) -> bool:
        """Whether the sequence waits for a trigger, with all of its outputs still on."""
        state, *outputs = self._send("AWGControl:RSTATe?", *self._output_queries)
        if state == _STOPPED or "0" in outputs:
            raise InstrumentError(
                f"{self._driver.name} was stopped or switched off from elsewhere while it played"
            )
        return state == _WAITING

    def any_output_on(self) -> bool:
        """As the AWG reports it."""
        return "1" in self._send(*self._output_queries)

    def switch_off(self) -> None:
        """Stop, over a new connection if the old one has failed."""
        outputs = (f"OUTPut{n}:STATe 0" for n in self._options.channels)
        commands = ("*CLS", "AWGControl:STOP", *outputs)
        try:
            self._send(*commands)
        except InstrumentError:
            with reporting(
                f"the connection to {self._driver.name} is lost, and its outputs may still be on; "
                "switch them off by hand"
            ):
                self._reconnect()
                self._driver.ask(_message(commands))

    @property
    def _output_queries(self) -> list[str]:
        return [f"OUTPut{n}:STATe?" for n in self._options.channels]

    def _reconnect(self) -> None:
        handle = self._driver.visa_handle
        timeout = self._driver.timeout.cache.get()
        handle.close()
        handle.open()
        self._driver.set_terminator("\n")
        self._driver.timeout(timeout)

    def _send(self, *commands: str) -> list[str]:
        """The answers to the queries among the commands, once all have been carried out."""
        with self._connected():
            reply = self._driver.ask(_message(commands))
            *answers, _, error = reply.strip().split(";", sum("?" in c for c in commands) + 1)
            if int(error.split(",")[0]):
                raise InstrumentError(f"{self._driver.name} reports error {error}")
        return answers

    @contextmanager
    def _checked(self) -> Iterator[None]:
        with self._connected():
            yield
            self._send()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        with reporting(f"the connection to {self._driver.name} failed; check its cable and power"):
            yield


def _message(commands: tuple[str, ...]) -> str:
    parts = (*commands, "*OPC?", "SYSTem:ERRor?")
    return ";".join(part if part.startswith("*") else f":{part}" for part in parts)
