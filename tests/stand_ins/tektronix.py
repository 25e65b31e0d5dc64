"""An AWG5208 that plays the uploaded .seqx to the chip, and refuses what breaks its limits."""

import itertools
import re

import numpy as np
from qcodes.instrument import Instrument

from lamalab.units import parse
from stand_ins.alazar import ATTENUATOR, Api
from stand_ins.bench import Bench
from stand_ins.scpi import Server
from stand_ins.seqx import RefusedError, unpack

_FULL_SCALE = 0.25  # V peak to peak, at which the chip has the Rabi frequency that it states
_SETTINGS = {  # by pattern: the value at power-up, and the range of a number
    r"MME:CDI": ('"C:"', None),
    r"INS:MOD": ("FGEN", None),
    r"CLO:SRA": ("1e9", (1490, 2.5e9)),
    r"CLO:SOU": ("INT", None),
    r"CLO:ECL:FRE": ("6.25e9", None),
    r"OUT:OFF": ("0", (0, 1)),
    r"OUT\d:STA": ("0", (0, 1)),
    r"OUT\d:WVA:(ANA:STA|MAR\d)": ("FIRST", None),
    r"OUT\d:SVA:MAR\d": ("OFF", None),
    r"SOU\d:VOL": ("0.5", (0.25, 1.5)),
    r"SOU\d:VOL:LEV:IMM:OFF": ("0", (-2, 2)),
    r"SOU\d:MAR\d:VOL:(HIG|LOW)": ("0", (-0.5, 1.75)),
    r"SOU\d:DAC:RES": ("16", (12, 16)),
    r"FGE:CHA\d:PAT": ("DCHB", None),
    r"FGE:CHA\d:TYP": ("SINE", None),
    r"FGE:CHA\d:\w+": ("0", None),
}


class TektronixBench(Bench):
    """Channels 1 and 2 are wired to the drive's mixer, 3 and 4 to the readout's."""

    template = "tektronix-alazar"

    def __init__(self):
        super().__init__()
        self.server = Server(self._execute)
        self.card = Api(f"stand-in {self.server.port} {id(self)}")
        self.settings, self.files, self.tracks = {}, {}, {}
        self.waveforms, self.sequences, self._shots = {}, {}, {}
        self.running, self.steps = False, {}
        self.entries["tektronix"]["address"] = f"TCPIP::127.0.0.1::{self.server.port}::SOCKET"
        self.entries["tektronix"]["init"] = {"visalib": "@py", "device_clear": False}
        self.entries["alazar"] = {"type": "stand_ins.alazar.Card"}
        self.entries["alazar"]["init"] = {"board_id": self.server.port}
        readout = self.transmon["readout"]
        readout["noise"] = ATTENUATOR * parse(readout["noise"], "V")
        readout["centres"] = [[ATTENUATOR * parse(v, "V") for v in c] for c in readout["centres"]]
        for name in ("drive_source", "readout_source"):
            self.entries[name]["type"] = "stand_ins.bench.MicrowaveSource"
            del self.entries[name]["address"]

    @property
    def outputs_on(self):
        return any(self.setting(f"OUT{channel}:STA") for channel in range(1, 9))

    def setting(self, header):
        return float(self._execute(f"{header}?", ""))

    def plug_in(self):
        self.server.unplugged = False

    def close(self):
        self.server.close()
        super().close()

    def _execute(self, header, argument):
        channel = int(re.sub(r"\D", "", header)[:1] or 0)
        match re.sub(r"\d", "", header):
            case "*IDN?":
                return "TEKTRONIX,AWG5208,stand-in,FV:0"
            case "*OPC?":
                return "1"
            case "AWG:RST?":
                return "2" if self.strikes("stall") and self.running else str(int(self.running))
            case "AWG:STO":
                self.running = False
            case "AWG:RUN":
                if not self.tracks or self.settings.get("INS:MOD") != "AWG":
                    raise RefusedError(-221, "Settings conflict; nothing to play")
                self.running, self.steps = True, dict.fromkeys(self.tracks, 1)
            case "SLI:SEQ:DEL":
                self.sequences, self.tracks, self._shots, self.running = {}, {}, {}, False
            case "WLI:WAV:DEL":
                self.waveforms = {}
            case "MME:DEL":
                if self.files.pop(argument.strip('"'), None) is None:
                    raise RefusedError(-256, "File name not found")
            case "MME:DAT":
                self.files[argument[0].strip('"')] = argument[1]
            case "MME:OPE:SAS:SEQ":
                self.uploads += 1
                self.waveforms, self.sequences = unpack(
                    self.files.get(argument.strip('"').split("\\")[-1], b"")
                )
            case "SOU:CAS:SEQ":
                name, track = argument.replace('"', "").split(",")
                if name not in self.sequences:
                    raise RefusedError(-224, "Illegal parameter value; no such sequence")
                self.tracks[channel], self._main = int(track) - 1, self.sequences[name]
            case "SOU:CAS?":
                return f'"lamalab,{self.tracks[channel] + 1}"' if channel in self.tracks else '""'
            case "SOU:JUM:FOR":
                if not (self.running and 1 <= int(argument) <= len(self._main)):
                    raise RefusedError(-221, "Settings conflict; no such step is running")
                self.steps[channel] = int(argument)
            case "TRI:IMM":
                if self.running and argument == "ATRigger":
                    self._play()
            case _:
                return self._keep(header, argument)
        return None

    def _keep(self, header, argument):
        key = header.removesuffix("?")
        known = next((v for pattern, v in _SETTINGS.items() if re.fullmatch(pattern, key)), None)
        if known is None:
            raise RefusedError(-113, f"Undefined header; {header}")
        default, limits = known
        if header.endswith("?"):
            return self.settings.get(key, default)
        if limits and not limits[0] <= float(argument) <= limits[1]:
            raise RefusedError(-222, "Data out of range")
        self.settings[key] = argument
        return self.on_switch()

    def _play(self):
        """From the step that waits to the next one that does."""
        (number,) = set(self.steps.values())
        if self._main[number - 1].nested:
            self.begin_batch()
            if self.strikes("error queue"):
                self.server.errors.append((-310, "System error; clock unlocked"))
            if self.strikes("dropped connection") or self.strikes("unplugged"):
                self.server.unplugged = self.strikes("unplugged")
                raise ConnectionAbortedError
            if self.strikes("stopped"):
                self.running = False
        while True:
            step = self._main[number - 1]
            self._emit(step)
            number = step.go_to or number + 1
            if self._main[number - 1].waits:
                self.steps = dict.fromkeys(self.steps, number)
                return

    def _emit(self, step):
        sources = [Instrument.find_instrument(f"{line}_source") for line in ("drive", "readout")]
        assert all(source.status() for source in sources), "a local oscillator is off"
        carriers = tuple(source.frequency() for source in sources)
        key = (*step.assets, carriers)
        if key not in self._shots:
            parts = self.sequences[step.assets[0]] if step.nested else [step._replace(repeats=1)]
            samples, markers = zip(*(self._channel(n, parts) for n in (1, 2, 3, 4)), strict=True)
            edges = np.flatnonzero(markers[2] & ~np.roll(markers[2], 1))
            drive, readout = samples[0] + 1j * samples[1], samples[2] + 1j * samples[3]
            # A shot is cut off where the readout line falls silent after its trigger.
            silent = np.flatnonzero((readout == 0) & ~markers[2])
            cuts = [0, *silent[np.searchsorted(silent, edges[:-1])], len(drive)]
            rate = self.setting("CLO:SRA")
            self._shots[key] = [
                self.signals(drive[a:b], readout[a:b], int(edge - a), rate, carriers)
                for edge, (a, b) in zip(edges, itertools.pairwise(cuts), strict=True)
            ]
        if self.setting("SOU3:DAC:RES") < 16:  # a marker costs a bit
            self.card.trigger(self._shots[key], step.repeats, self.setting("SOU3:MAR1:VOL:HIG"))

    def _channel(self, channel, steps):
        pieces = [(self.waveforms[s.assets[self.tracks[channel]]], s.repeats) for s in steps]
        samples, marker = (np.concatenate([np.tile(w[i], n) for w, n in pieces]) for i in (0, 1))
        codes = 2 ** (self.setting(f"SOU{channel}:DAC:RES") - 1) - 1
        gain = self.setting(f"OUT{channel}:STA") * self.setting(f"SOU{channel}:VOL") / _FULL_SCALE
        return np.round(samples.astype(float) * codes) / codes * gain, marker
