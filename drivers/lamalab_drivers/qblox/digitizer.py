"""A QRM-RF's input as lamalab's digitizer: one bin for each shot, told apart on the host."""

import time
from typing import Any

import numpy as np
from pydantic import Field

from lamalab.arrays import Complexes
from lamalab.control import Program, find_part
from lamalab.errors import InputError, InstrumentError
from lamalab.units import Seconds
from lamalab.validation import Record
from lamalab_drivers.batching import BatchedDigitizer
from lamalab_drivers.faults import saturation_warning
from lamalab_drivers.qblox.awg import QbloxAwg
from lamalab_drivers.qblox.sequencer import QbloxSequencer, cluster_errors
from lamalab_drivers.qblox.sequences import ACQUISITION, acquisition_sequence, integration_length

_FULL_SCALE = 0.5  # V, nominally, at the converter


class QbloxDigitizerOptions(Record):
    attenuation: int = Field(0, ge=0, le=30, multiple_of=2)
    cable_delay: Seconds = Field(0.0, ge=0, le=1e-4)
    timeout: Seconds = Field(1.0, gt=0)


class QbloxDigitizer(BatchedDigitizer):
    """Acquires on the module that plays the ``awg``'s readout, with a sequencer of its own."""

    plays_rounds = True

    def __init__(self, name: str, awg: str | QbloxAwg, **options: Any) -> None:
        self._options = QbloxDigitizerOptions.read(options)
        self._awg = find_part("awg", awg, QbloxAwg)
        metadata = self._options.model_dump()
        super().__init__(name, self._awg, self._options.cable_delay, metadata=metadata)
        module = self._awg.qrm
        self._sequencer, self._acquiring = QbloxSequencer(module.sequencer1), False
        with cluster_errors(self._awg.cluster):
            module.in0_att(self._options.attenuation)
            module.sequencer1.connect_acq("in0")
            module.sequencer1.demod_en_acq(True)
            module.sequencer1.nco_phase_offs(0)
            module.sequencer1.sync_en(True)

    def check(self, program: Program) -> None:
        super().check(program)
        if not all(map(integration_length, program.shots)):
            raise InputError("readout.duration: a QRM-RF integrates for 4 ns or more")

    def _begin(self, batches: list[Program]) -> None:
        self._expect(batches[0])

    def _expect(self, batch: Program) -> None:
        channel, carrier = self._sequencer.channel, self._awg.readout_lo.cache.get()
        self._acquiring = True
        with cluster_errors(self._awg.cluster):
            self._sequencer.load(acquisition_sequence(batch, carrier, self._options.cable_delay))
            channel.integration_length_acq(integration_length(batch.shots[0]))
            channel.delete_acquisition_data(all=True)
            self._sequencer.start()

    def _collect(self, batch: Program) -> Complexes:
        channel, deadline = self._sequencer.channel, time.monotonic() + self._options.timeout
        with cluster_errors(self._awg.cluster):
            while not (self._sequencer.stopped() and channel.get_acquisition_status()):
                if time.monotonic() > deadline:
                    raise InstrumentError(f"{channel.full_name} has not finished its acquisition")
                time.sleep(1e-3)
            bins = channel.get_acquisitions(as_numpy=True)[ACQUISITION]["acquisition"]["bins"]
        counts = np.asarray(bins["avg_cnt"])
        if len(counts) != batch.triggers:
            raise InstrumentError(
                f"{channel.full_name} returned a short buffer or a stale one: {len(counts)} bins "
                f"for {batch.triggers} shots"
            )
        if (counts != 1).any():
            raise InstrumentError(
                f"{channel.full_name} lost a trigger or took a stray one: {(counts != 1).sum()} of "
                f"{len(counts)} bins do not hold exactly one shot"
            )
        self._acquiring = False
        if self._sequencer.saturated:
            self.warnings.add(saturation_warning(self._awg.qrm.full_name))
        sums = bins["integration"]["path0"] + 1j * bins["integration"]["path1"]
        return sums * (_FULL_SCALE / integration_length(batch.shots[0]))

    def _end(self) -> None:
        if self._acquiring:
            with cluster_errors(self._awg.cluster):
                self._sequencer.stop()
            self._acquiring = False
