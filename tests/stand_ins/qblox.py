"""Qblox's own driver, dummy and assembler, with q1simulator executing what they accept."""

import itertools
import os
import time

import numpy as np
import q1simulator
import qblox_instruments
from qblox_instruments import ClusterType, DummyBinnedAcquisitionData, SequencerStatusFlags

from stand_ins.bench import CABLE_DELAY, MIXER, Bench

_QCM, _QRM = 2, 4
_SETTINGS = ("mod_en_awg", "mixer_corr_gain_ratio", "mixer_corr_phase_offset_degree", "sync_en")
_numbers = itertools.count()


class QbloxBench(Bench):
    """The QCM-RF's first output is wired to the drive line."""

    template = "qblox"

    def __init__(self):
        super().__init__()
        self.outputs_on, self.unplugged = False, False
        self.simulator = q1simulator.Cluster("bench_q1", {_QCM: "QCM-RF", _QRM: "QRM-RF"})
        self.simulator.config("max_render_time", 1e9)
        self.entries["cluster"]["type"] = "stand_ins.qblox.Cluster"
        self.entries["cluster"]["init"]["identifier"] = f"dummy-{os.getpid()}-{next(_numbers)}"
        self.transmon["readout"]["reset_time"] = 1e-6  # every nanosecond of it is rendered
        # Qblox's correction of the skew turns the signal by as much, which a calibration absorbs.
        skew = np.radians(MIXER["skew"])
        self.full_scale = 3.3 * np.sqrt(0.5) * np.cos(skew)
        self.turn = np.exp(-1j * skew)

    def plug_in(self):
        self.unplugged = False

    def close(self):
        self.simulator.close()
        super().close()


class Cluster(qblox_instruments.Cluster):
    """The vendor's driver needs a docstring on each method that its modules pass on."""

    def __init__(self, name, identifier):
        self._bench, self._programs, self._started, self._flags = Bench.current, {}, set(), {}
        modules = {_QCM: ClusterType.CLUSTER_QCM_RF, _QRM: ClusterType.CLUSTER_QRM_RF}
        super().__init__(name, identifier, dummy_cfg=modules)  # a dummy resolves no identifier
        write = self._transport.write

        def unless_unplugged(command):
            if self._bench.unplugged:
                raise ConnectionResetError("Connection reset by peer")
            write(command)

        self._transport.write = unless_unplugged

    def snapshot_base(self, update=False, params_to_skip_update=None):
        return {}  # thousands of parameters, which would take most of a test's time

    def _set_sequence(self, slot, sequencer, sequence, validation_enable=True):
        """Assemble, and keep the sequence for the simulator."""
        super()._set_sequence(slot, sequencer, sequence, validation_enable)
        assert self.get_assembler_status(slot)
        self._programs[slot, sequencer] = sequence
        self._bench.uploads += 1

    def _set_sequencer_config_val(self, slot, sequencer, param, val):
        """Follow the switches before the outputs."""
        super()._set_sequencer_config_val(slot, sequencer, param, val)
        if "ovr" in str(param) and "val" in str(param):
            self._switches = {**vars(self).get("_switches", {}), (slot, sequencer): val}
            self._bench.outputs_on = any(self._switches.values())
            self._bench.on_switch()

    def clear_sequencer_flags(self, slot, sequencer):
        """Forget the simulator's flags."""
        self._flags.pop((slot, sequencer), None)

    def stop_sequencer(self, slot=None, sequencer=None):
        """Wait no longer for the others."""
        super().stop_sequencer(slot, sequencer)
        self._started.discard((slot, sequencer))

    def start_sequencer(self, slot=None, sequencer=None):
        """Execute once all that synchronise have been started."""
        assert self.get_sequencer_status(slot, sequencer).state.name == "ARMED"
        self._started.add((slot, sequencer))
        if self._started == {key for key, real in self._channels() if real.sync_en.cache.get()}:
            self._execute()
            for key in self._started:
                super().start_sequencer(*key)
            self._started = set()
            self._bench.unplugged = self._bench.strikes("unplugged")

    def get_sequencer_status(self, slot, sequencer, *timeouts):
        """The dummy's state, with the simulator's flags."""
        status = super().get_sequencer_status(slot, sequencer)
        if self._bench.strikes("stall") and status.state.name == "STOPPED":
            return status._replace(state=type(status.state).RUNNING)
        return status._replace(err_flags=self._flags.get((slot, sequencer), []))

    def _channels(self, cluster=None):
        for slot, index in itertools.product((_QCM, _QRM), range(6)):
            yield (slot, index), (cluster or self).modules[slot - 1].sequencers[index]

    def _execute(self):
        bench = self._bench
        bench.begin_batch()
        real, twins = dict(self._channels()), dict(self._channels(bench.simulator))
        twins = {key: twins[key] for key in self._started}
        references = []
        for key, twin in twins.items():
            twin.reset()
            twin.config("max_render_time", 1e9)
            for name in (*_SETTINGS, "connect_out0"):
                twin.parameters[name].set(real[key].parameters[name].cache.get())
            twin.sequence(self._programs[key])
            if self._programs[key]["acquisitions"]:
                acquiring = key
                _note_oscillator(twin.rt_renderer, references)
        _run(twins.values())
        self._flags = {key: twin.get_sequencer_status().err_flags for key, twin in twins.items()}
        assert real[acquiring].demod_en_acq()
        assert real[acquiring].connect_acq() == "in0"
        lines = [self._line(slot, twins) for slot in (_QCM, _QRM)]
        windows = twins[acquiring].rt_renderer.get_acquisition_list()[0]
        self._acquire(
            acquiring, lines, windows, references, real[acquiring].integration_length_acq()
        )

    def _line(self, slot, twins):
        """The sum of a module's sequencers, if its output's switch is closed."""
        outputs = [twin.get_output() for key, twin in twins.items() if key[0] == slot]
        total = sum(out["I"].data + 1j * out["Q"].data for out in outputs if out)
        switch = 0b01 if slot == _QCM else 0b10
        closed = any(value & switch for key, value in self._switches.items() if key[0] == slot)
        return total * closed / self._bench.full_scale

    def _acquire(self, key, lines, windows, references, length):
        bench, delay = self._bench, round(CABLE_DELAY * 1e9)
        carriers = (self.module2.out0_lo_freq(), self.module4.out0_in0_lo_freq())
        bins = [None] * self._programs[key]["acquisitions"]["shots"]["num_bins"]
        begin, known = 0, {}
        for (time_ns, index), (frequency, phase) in zip(windows, references, strict=True):
            trigger, end = time_ns - delay, time_ns - delay + length + 4
            drive, readout = (line[begin:end] for line in lines)
            same = drive.tobytes() + readout.tobytes()
            if same not in known:
                known[same] = bench.signals(drive, readout, trigger - begin, 1e9, carriers)
            bench.played.append(known[same])
            trace = bench.chip.answer([known[same]], [1], 1e9, length)[0]
            # The bench's cable is a whole number of the oscillator's turns long.
            turns = phase + frequency * (np.arange(length) - delay)
            total = (trace * np.exp(-2j * np.pi * turns)).sum() * bench.turn / 0.5
            bins[index], begin = DummyBinnedAcquisitionData((total.real, total.imag), 0, 1), end
        self.set_dummy_binned_acquisition_data(*key, "shots", self._spoilt(key, bins))

    def _spoilt(self, key, bins):
        bench = self._bench
        if bench.strikes("error queue"):
            self._transport._system_error.append("PLL unlocked")
        if bench.strikes("underrun"):
            self._flags[_QCM, 0] = [
                SequencerStatusFlags.SEQUENCE_PROCESSOR_RT_EXEC_COMMAND_UNDERFLOW
            ]
        if bench.strikes("stopped"):
            self._flags[_QCM, 1] = [SequencerStatusFlags.FORCED_STOP]
        if bench.strikes("saturation"):
            self._flags[key] = [SequencerStatusFlags.ACQ_INTEGRATOR_OUT_OF_RANGE_PATH_0]
        if bench.strikes("lost trigger"):
            bins[0] = None
        if bench.strikes("stray trigger"):
            bins[0].avg_cnt = 2
        return bins[:-1] if bench.strikes("short buffer") else bins


def _note_oscillator(renderer, references):
    """Note the oscillator's frequency (GHz) and phase (turns) as each acquisition begins."""
    acquire = renderer._add_acquisition

    def noting(*arguments):
        frequency = renderer.nco_frequency * 1e-9
        offset = renderer.nco_phase_offset + renderer.relative_phase + renderer.delta_phase
        references.append((frequency, offset + frequency * renderer.time))
        acquire(*arguments)

    renderer._add_acquisition = noting


def _run(twins):
    for twin in twins:
        twin.arm_sequencer()
    for twin in twins:
        twin.start_sequencer()
    while any(twin.get_sequencer_status().state.name != "STOPPED" for twin in twins):
        time.sleep(1e-3)
