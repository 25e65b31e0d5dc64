"""The tests that every AWG and digitizer must pass. To run them on yours, give pytest this:

    class TestMyRack(RackContract):
        station = "my_station.yaml"

They play pulses at the station's own amplitudes, and need its transmon to be calibrated.
"""

import itertools
import math
import time
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray

import lamalab
from lamalab import InputError, InstrumentError, Magnetometer
from lamalab.arrays import Complexes, Integers
from lamalab.control import Compiler, Program, Setup, Shot, discriminate
from lamalab.physics import Probe
from lamalab.settings import Settings

_SIGMAS = 5
_MODEL_ERROR = 0.1  # of a probability: far above a calibration's error, far below a wrong sign's


class RackContract:
    """Set ``station`` and ``calibration``, or override the fixture ``magnetometer``."""

    station: str | PathLike[str]
    calibration: str | PathLike[str] | None = None

    @pytest.fixture
    def magnetometer(self, tmp_path: Path) -> Iterator[Magnetometer]:
        """The station, opened anew for each test."""
        db = tmp_path / "contract.db"
        with lamalab.connect(self.station, db=db, calibration=self.calibration) as opened:
            yield opened

    def test_outputs_are_on_only_from_start_to_stop(self, magnetometer: Magnetometer) -> None:
        rack, program = magnetometer.rack, Program((_ground(magnetometer),), (3,))
        rack.check(program)
        rack.awg.upload(program)
        assert not rack.awg.output(), "an output is on before the start"
        assert len(_acquire(magnetometer, program)) == 3
        assert rack.awg.output(), "output does not tell that the outputs are on"
        rack.switch_off()
        rack.switch_off()
        assert not rack.awg.output(), "an output is on after the stop"

    def test_each_trigger_gives_one_point_in_order(self, magnetometer: Magnetometer) -> None:
        loud, repeats = _ground(magnetometer), (7, 1, 30, 2, 1, 11)
        points = _acquire(magnetometer, Program((loud, _muted(loud)) * 3, repeats))
        expected = np.repeat([1, 0] * 3, repeats)
        assert len(points) == len(expected), "points are missing"
        # Noise may hide the odd shot, but a shift by one would misplace five.
        wrong = np.flatnonzero(_reflected(magnetometer, points) != expected)
        assert len(wrong) <= 3, f"points {wrong} do not belong to their shots"

    def test_rounds_are_played_in_order(self, magnetometer: Magnetometer) -> None:
        """Instruments that do not say that they `plays_rounds` get the rounds written out."""
        rack, loud = magnetometer.rack, _ground(magnetometer)
        program = Program((loud, _muted(loud), loud, _muted(loud)), (2, 1, 1, 3), rounds=9)
        rack.check(program)
        found, entries = [], []
        for part in rack.parts(program):
            found.append(_acquire(magnetometer, part.program))
            entries.append(part.entries[part.program.entries(0, part.program.triggers)])
        points, expected = np.concatenate(found), np.concatenate(entries) % 2 == 0
        assert len(points) == program.triggers, "points are missing"
        wrong = np.flatnonzero(_reflected(magnetometer, points) != expected)
        assert len(wrong) <= 3, f"points {wrong} do not belong to their shots"

    def test_a_stream_keeps_its_order(self, magnetometer: Magnetometer) -> None:
        """Instruments that do not say that they `streams` get it as many programs."""
        rack, loud = magnetometer.rack, _ground(magnetometer)
        loud = loud._replace(reset_time=max(loud.reset_time, 200e-6))
        program = Program((loud, _muted(loud)), (2, 1), rounds=2**62)
        rack.check(program)
        buffers = _buffers(magnetometer, program)
        for points, entries in itertools.islice(buffers, 3):
            wrong = _reflected(magnetometer, points) != (entries == 0)
            # A shift by one would misplace two points in three.
            assert wrong.sum() <= 3 + len(points) / 5, "points do not belong to their shots"
        rack.switch_off()
        assert not rack.awg.output(), "an output is on after a stream"
        assert len(_acquire(magnetometer, Program((loud,), (3,)))) == 3, "the stream goes on"

    def test_a_program_can_be_played_again(self, magnetometer: Magnetometer) -> None:
        """It is uploaded again unless the AWG says that it `holds` it."""
        rack, loud = magnetometer.rack, _ground(magnetometer)
        first = Program((loud, _muted(loud)), (20, 20))
        for program in (first, first, Program(first.shots[::-1], first.repeats)):
            expected = np.repeat([shot == loud for shot in program.shots], 20)
            wrong = _reflected(magnetometer, _acquire(magnetometer, program)) != expected
            assert wrong.sum() <= 8, "another program was played"
            rack.switch_off()

    def test_an_abandoned_program_leaves_nothing_behind(self, magnetometer: Magnetometer) -> None:
        rack, loud = magnetometer.rack, _ground(magnetometer)
        abandoned = Program((loud,), (40,))
        rack.awg.upload(abandoned)
        rack.digitizer.arm(abandoned)
        rack.awg.start()
        time.sleep(abandoned.duration)
        rack.switch_off()
        points = _acquire(magnetometer, Program((_muted(loud),), (40,)))
        assert _reflected(magnetometer, points).mean() < 0.3, "stale points came back"

    def test_shots_may_differ_in_their_readout(self, magnetometer: Magnetometer) -> None:
        shot, readout = _ground(magnetometer), magnetometer.transmon.readout
        other = shot.readout._replace(
            frequency=readout.frequency + 7.3e6, duration=2 * readout.duration
        )
        half = shot.readout._replace(amplitude=readout.amplitude / 2)
        shots = (shot._replace(readout=other), shot, shot._replace(readout=half))
        _, full, halved = _acquire(magnetometer, Program(shots, (100,) * 3)).reshape(3, -1)
        centre = complex(*readout.centres[0])
        tolerance = _SIGMAS * readout.noise / 10 + _MODEL_ERROR * abs(centre)
        assert abs(full.mean() - centre) < tolerance, "the ground state's cloud has moved"
        assert abs(halved.mean() - centre / 2) < tolerance, (
            "the reflection does not follow the amplitude"
        )

    def test_the_tones_are_phase_coherent(self, magnetometer: Magnetometer) -> None:
        """A mirrored sideband, or a tone whose phase restarts with each pulse, fails here."""
        transmon, count = magnetometer.transmon, 200
        setup = Setup(Settings(), transmon)
        compiler = Compiler(transmon, setup.gates)
        delay = compiler.timing(magnetometer.rack.awg.limits).played(43e-9)
        probes = [Probe(delay, third * 2 * math.pi / 3) for third in range(3)]
        points = _acquire(magnetometer, Program(tuple(map(compiler.shot, probes)), (count,) * 3))
        outcomes = discriminate(points, transmon.readout, 3).reshape(3, count)
        for probe, own in zip(probes, outcomes, strict=True):
            found = np.bincount(own, minlength=3) / count
            expected = setup.model.probabilities(probe, np.zeros(1)).ravel()
            tolerance = _SIGMAS * np.sqrt(expected * (1 - expected) / count) + _MODEL_ERROR
            assert (abs(found - expected) < tolerance).all(), f"{found}, where {expected} is due"

    def test_what_cannot_be_played_exactly_is_refused(self, magnetometer: Magnetometer) -> None:
        rack, shot = magnetometer.rack, _ground(magnetometer)
        limits, pulse = rack.awg.limits, shot.readout
        unplayable = (
            pulse._replace(amplitude=1.01),
            pulse._replace(frequency=100 * pulse.frequency),
            pulse._replace(start=limits.longest_shot),
            pulse._replace(start=limits.grid / 2 or -1e-9),
        )
        programs = [Program((shot._replace(readout=bad),), (1,)) for bad in unplayable]
        too_many = limits.most_shots + 1
        for program in (*programs, Program((shot,) * too_many, (1,) * too_many)):
            with pytest.raises(InputError):
                rack.check(program)
            with pytest.raises(InputError):
                rack.awg.upload(program)
        assert not rack.awg.output(), "an output went on"

    def test_without_a_trigger_the_digitizer_raises(self, magnetometer: Magnetometer) -> None:
        rack, program = magnetometer.rack, Program((_ground(magnetometer),), (3,))
        rack.awg.upload(program)
        rack.digitizer.arm(program)
        with pytest.raises(InstrumentError):
            _wait_in_vain(magnetometer)
        rack.switch_off()
        assert len(_acquire(magnetometer, program)) == 3, "the rack does not recover"

    def test_a_run_ends_with_the_outputs_off(self, magnetometer: Magnetometer) -> None:
        assert magnetometer.measure(steps=4, shots=2).shots == 8
        assert not magnetometer.rack.awg.output(), "an output is on after the run"


def _ground(magnetometer: Magnetometer) -> Shot:
    transmon = magnetometer.transmon
    return Compiler(transmon, Setup(Settings(), transmon).gates).measured((), 0.0)


def _muted(shot: Shot) -> Shot:
    return shot._replace(readout=shot.readout._replace(amplitude=shot.readout.amplitude / 100))


def _acquire(magnetometer: Magnetometer, program: Program) -> Complexes:
    return np.concatenate(list(magnetometer.rack.stream(program)))


def _buffers(magnetometer: Magnetometer, program: Program) -> Iterator[tuple[Complexes, Integers]]:
    """The points of each fetch that brings any, and which of the program's shots they are for."""
    for part in magnetometer.rack.parts(program):
        taken = 0
        for points in filter(len, magnetometer.rack.stream(part.program)):
            yield points, part.entries[part.program.entries(taken, len(points))]
            taken += len(points)


def _reflected(magnetometer: Magnetometer, points: Complexes) -> NDArray[np.bool_]:
    """Whether each point is nearer the ground state's cloud than the origin."""
    return abs(points - complex(*magnetometer.transmon.readout.centres[0])) < abs(points)


def _wait_in_vain(magnetometer: Magnetometer) -> None:
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        assert not len(magnetometer.rack.digitizer.fetch()), "points came without a trigger"
