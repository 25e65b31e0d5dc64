"""Programs that never end, on racks that can loop and on those that cannot."""

import numpy as np
import pytest

import lamalab
from lamalab import InputError
from lamalab.control import Awg, AwgLimits, Digitizer, Rack
from lamalab.sequencer import DutyCycle, RunControl, duty_cycle
from stand_ins.streams import schedule, stream


class ReleasedAwg(Awg):
    """Knows only the first release's interface, and does not state its latency."""

    limits = AwgLimits(0.4e-9, 100e-6, 200)

    def __init__(self):
        super().__init__("released_awg")
        self.clock, self.calls, self.entries, self.most_triggers = 0.0, [], [], np.inf

    def now(self):
        return self.clock

    def check(self, program):
        if sum(program.repeats) > self.most_triggers:
            raise InputError("too long")

    def upload(self, program):
        self.check(program)
        self.calls.append("upload")
        self.entries = list(zip(program.shots, program.repeats, strict=True))
        self.clock += 0.15

    def start(self):
        self.calls.append("start")
        self.clock += 0.01

    def stop(self):
        self.entries = []


class ReleasedDigitizer(Digitizer):
    """Uses up the whole program in one fetch. A point tells when its shot is read out."""

    def __init__(self, awg):
        super().__init__("released_digitizer")
        self.awg = awg

    def arm(self, program):
        self.awg.calls.append("arm")

    def fetch(self):
        (shots, repeats), self.awg.entries = zip(*self.awg.entries, strict=True), []
        self.awg.clock += np.dot([shot.period for shot in shots], repeats)
        return np.repeat([shot.readout.start + 0j for shot in shots], repeats)

    def disarm(self):
        pass


@pytest.fixture
def released():
    awg = ReleasedAwg()
    rack = Rack(awg, ReleasedDigitizer(awg))
    yield rack
    rack.awg.close()
    rack.digitizer.close()


@pytest.mark.parametrize(("pause", "size"), [(30e-6, 12), (0.6e-6, 12), (0.6e-6, 1)])
def test_a_released_driver_is_kept_busy_by_long_programs(sim, released, pause, size):
    program = schedule(sim.transmon, pause, size)
    job = stream(released, program, 5.0)
    assert job.duty_cycle > 0.8
    assert released.awg.calls == ["upload", "arm", "start"] * (len(released.awg.calls) // 3)
    starts = np.array([shot.readout.start for shot in program.shots])
    assert np.array_equal(job.shots["i"], starts[job.shots["entry"]])
    assert job.shots.times[-1] - job.shots.times[0] < 5.0 + 0.16 + 0.1
    assert max(np.ptp(buffer.times) for buffer in job.buffers) <= 0.1
    assert job.gaps == pytest.approx(0.16, abs=1e-9)


def test_a_stream_is_cut_to_what_a_released_driver_accepts(sim, released):
    released.awg.most_triggers = 10_000
    job = stream(released, schedule(sim.transmon, 30e-6), 2.0)
    assert 0.5 < job.duty_cycle < 0.7  # 5,000 to 10,000 shots of 32 µs for each 0.16 s


def test_a_long_program_that_ends_gets_exactly_its_shots(sim, released):
    job = stream(released, schedule(sim.transmon, 1e-3, rounds=1009), np.inf)
    assert np.bincount(job.shots["entry"]).tolist() == [1009] * 12


def test_a_stream_of_a_few_seconds_gets_long_programs_too(sim, released):
    assert stream(released, schedule(sim.transmon, 30e-6, rounds=8000), np.inf).duty_cycle > 0.8


def test_an_abort_ends_a_stream_within_a_buffer(sim, released):
    control = RunControl()
    job = stream(released, schedule(sim.transmon, 30e-6), np.inf, control, control.abort)
    assert (len(job.buffers), job.status) == (1, "aborted")


def test_the_simulated_rack_streams_without_a_gap_and_uploads_once():
    lab = lamalab.connect("sim-lab")
    first, second = (stream(lab.rack, schedule(lab.transmon, 150e-6), 0.3) for _ in range(2))
    assert (first.duty_cycle, len(first.gaps)) == (1, 0)
    options = lab.rack.awg.metadata
    saved = first.shots.times[0] - second.shots.times[0]
    assert saved == pytest.approx(options["upload_time"], abs=1e-9)
    assert not lab.rack.awg.output()


def test_a_retuned_oscillator_needs_a_new_upload(sim):
    program = schedule(sim.transmon, 30e-6, rounds=1)
    list(sim.rack.stream(program))
    assert sim.rack.awg.holds(program)
    sim.rack.awg.drive_lo(sim.rack.awg.drive_lo() + 1e6)
    assert not sim.rack.awg.holds(program)


def test_the_duty_cycle_counts_gaps_however_the_shots_are_cut():
    times = np.array([11.0, 12.0, 17.0, 18.0])
    assert (duty_cycle(times, 1.0), duty_cycle(times, 1.0, since=2)) == (0.5, 0.25)
    counter = DutyCycle()
    assert counter.value is None
    for part in np.split(times, [0, 3]):
        counter.add(part, np.ones(len(part)))
    assert counter.value == 0.5
