"""An AWG5208 that plays the uploaded .seqx to the chip, and refuses what breaks its limits."""

import re
from dataclasses import replace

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
    """Channels 1 and 2 are wired to the drive's mixer, 3 and 4 to the readout's.

    The times are in seconds. Those of loading and arming were measured on an AWG70002A; every
    step of a subsequence is charged for too. A message's and a jump's are our guesses.
    """

    template = "tektronix-alazar"
    loading_per_byte, arming_per_step, message_time, jump_time = 0.65e-6, 0.16, 2e-3, 0.1

    def __init__(self):
        super().__init__()
        self.server = Server(self._execute, lambda: self.clock.sleep(self.message_time))
        self.card = Api(f"stand-in {self.server.port} {id(self)}")
        self.settings, self.files, self.tracks = {}, {}, {}
        self.waveforms, self.sequences, self._shots = {}, {}, {}
        self.running, self.steps = False, {}
        self.jumps, self._jumping, self._armed = 0, {}, False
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
        now = self.clock.monotonic()
        self._land_jumps(now)
        match re.sub(r"\d", "", header):
            case "*IDN?":
                return "TEKTRONIX,AWG5208,stand-in,FV:0"
            case "*OPC?":
                return "1"
            case "AWG:RST?":
                if not self.running or now < self._ready:
                    return "0"
                return "2" if self.strikes("stall") or now < self.busy_until else "1"
            case "AWG:STO":
                self.running, self.busy_until, self._jumping = False, 0.0, {}
            case "AWG:RUN":
                if not self.tracks or self.settings.get("INS:MOD") != "AWG":
                    raise RefusedError(-221, "Settings conflict; nothing to play")
                self.running, self.steps = True, dict.fromkeys(self.tracks, 1)
                steps = 0 if self._armed else sum(map(len, self.sequences.values()))
                self._ready, self._armed = now + steps * self.arming_per_step, True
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
                file = self.files.get(argument.strip('"').split("\\")[-1], b"")
                self.clock.sleep(len(file) * self.loading_per_byte)
                (self.waveforms, self.sequences), self._armed = unpack(file), False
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
                self.jumps += not self._jumping
                self._jumping[channel] = (int(argument), now + self.jump_time)
            case "SOU:SCS?":
                number = self.steps[channel]
                if self._jump_is_late and channel in self._jumping:
                    number = self._jumping[channel][0]
                step = self._main[number - 1]
                return f'"{step.assets[0]}.1"' if step.nested else f'"{number}"'
            case "TRI:IMM":
                waiting = self.running and now >= max(self._ready, self.busy_until)
                if waiting and argument == "ATRigger":
                    self._play(now)
                    self._land_jumps(np.inf)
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

    @property
    def _jump_is_late(self):
        """The AWG then reports the jump as done, and carries it out only after the next trigger."""
        return (self.fault, self.fault_batch) == ("late jump", self.batches + 1)

    def _land_jumps(self, now):
        for channel, (step, due) in list(self._jumping.items()):
            if due <= now and not self._jump_is_late:
                self.steps[channel] = step
                del self._jumping[channel]

    def _play(self, now):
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
        runs, times = [], []
        while not runs or not self._main[number - 1].waits:
            step = self._main[number - 1]
            shots = self._signals(step)
            periods = np.tile([shot.period for shot in shots], step.repeats)
            triggers = np.tile([shot.trigger for shot in shots], step.repeats)
            runs.append((shots, step.repeats))
            times.append(now + np.cumsum(periods) - periods + triggers)
            now, number = now + periods.sum(), step.go_to or number + 1
        self.steps, self.busy_until = dict.fromkeys(self.steps, number), now
        if self.setting("SOU3:DAC:RES") < 16:  # a marker costs a bit
            self.card.trigger(runs, np.concatenate(times), self.setting("SOU3:MAR1:VOL:HIG"))

    def _signals(self, step):
        """A shot is a waveform with a trigger, and the silence that follows it."""
        sources = [Instrument.find_instrument(f"{line}_source") for line in ("drive", "readout")]
        assert all(source.status() for source in sources), "a local oscillator is off"
        carriers, rate = tuple(source.frequency() for source in sources), self.setting("CLO:SRA")
        key = (*step.assets, carriers)
        if key not in self._shots:
            shots, lead = [], 0
            for part in self.sequences[step.assets[0]] if step.nested else [step]:
                samples, markers = zip(*(self._channel(n, part) for n in (1, 2, 3, 4)), strict=True)
                drive, readout = samples[0] + 1j * samples[1], samples[2] + 1j * samples[3]
                if edges := np.flatnonzero(markers[2] & ~np.roll(markers[2], 1)).tolist():
                    assert (len(edges), part.repeats) == (1, 1)
                    shot = self.signals(drive, readout, edges[0], rate, carriers, len(drive) / rate)
                    assert not (lead and shot.readout.bursts), "only a lone trigger may be delayed"
                    later = {"trigger": shot.trigger + lead, "period": shot.period + lead}
                    shots, lead = [*shots, replace(shot, **later)], 0
                    continue
                assert not np.any(samples), "a pulse without a trigger"
                silence = len(drive) * part.repeats / rate
                if shots:
                    shots[-1] = replace(shots[-1], period=shots[-1].period + silence)
                else:
                    lead += silence
            self._shots[key] = shots
        return self._shots[key]

    def _channel(self, channel, step):
        samples, marker = self.waveforms[step.assets[self.tracks[channel]]]
        codes = 2 ** (self.setting(f"SOU{channel}:DAC:RES") - 1) - 1
        gain = self.setting(f"OUT{channel}:STA") * self.setting(f"SOU{channel}:VOL") / _FULL_SCALE
        return np.round(samples.astype(float) * codes) / codes * gain, marker
