import numpy as np
import pytest

from judges import mesolve_shot
from lamalab import InputError
from lamalab.control import AwgLimits, Compiler, GateSet, Program, Pulse, Setup, demodulate, render
from lamalab.physics import Drive, Probe, fourier_gate, named_state
from lamalab.settings import Settings


def test_the_ideal_pulses_are_the_papers():
    gates = GateSet(3, None)
    assert gates.preparation("xy")[:4] == pytest.approx([np.pi / 8**0.5] * 2 + [0, 0])
    assert gates.readout("fourier")[:4] == pytest.approx([1.2953, 1.2953, -1.705, 1.705], abs=1e-4)


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("drive", [Drive(24e-9, -250e6), Drive(40e-9, -180e6)])
def test_solved_gates_make_their_targets(levels, drive):
    gates = GateSet(levels, drive)
    for name in ("xy", "balanced"):
        made = drive.gates(gates.preparation(name), np.zeros(1))[0, :levels, 0]
        assert abs(made @ named_state(name, levels)) ** 2 > 0.9999
    for made in drive.gates(gates.readout("fourier"), np.arange(5.0))[:, :levels, :levels]:
        assert abs(np.diag(made @ fourier_gate(levels).conj().T)).min() ** 2 > 0.9999


@pytest.mark.parametrize(
    ("levels", "probe", "detuning"),
    [
        (3, Probe(0.0), 3e6),
        (3, Probe(37.6e-9, 1.1, "balanced"), -41e6),
        (3, Probe(801.2e-9, -2.0), 12.3e6),
        (2, Probe(130.4e-9, 0.7), 60e6),
    ],
)
def test_the_likelihood_and_the_chip_both_match_mesolve(sim, levels, probe, detuning):
    setup = Setup(Settings(levels=levels), sim.transmon)
    shot = Compiler(sim.transmon, setup.gates).shot(probe)
    expected = mesolve_shot(shot, sim.transmon, detuning)

    awg = sim.rack.awg
    awg.chip.apply_field(detuning, sim.transmon.flux.bias)
    (simulated,) = awg.chip.populations(awg.signals(Program((shot,), (1,))))
    assert simulated == pytest.approx(expected, abs=1e-4)

    read = expected @ setup.model.assignment[[0, 1, 2, 2]]
    assert setup.model.probabilities(probe, detuning)[:, 0] == pytest.approx(read, abs=1e-5)


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize(
    "probe", [Probe(15e-9), Probe(6.0001e-6, 2.0, "balanced"), Probe(0.0, 1.0)]
)
def test_the_papers_chip_plays_the_closed_form(paper, levels, probe):
    setup, awg = Setup(Settings(levels=levels), paper.transmon), paper.rack.awg
    awg.chip.apply_field(-3.3e6, paper.transmon.flux.bias)
    program = Program((Compiler(paper.transmon, setup.gates).shot(probe),), (1,))
    (simulated,) = awg.chip.populations(awg.signals(program))
    expected = setup.model.probabilities(probe, -3.3e6)[:, 0]
    assert simulated[:levels] == pytest.approx(expected, abs=1e-5)


def test_tones_stay_coherent_and_add_up():
    pulses = [
        Pulse("01", 5.1e9, 0.3, 8e-9, 12e-9, 0.5, shape="rectangular"),
        Pulse("12", 4.8e9, 0.2, 16e-9, 8e-9, shape="rectangular"),
    ]
    t = (np.arange(30) + 0.5) * 1e-9
    first = 0.3 * np.exp(1j * (2 * np.pi * 1e8 * t + 0.5)) * ((t > 8e-9) & (t < 20e-9))
    second = 0.2 * np.exp(-2j * np.pi * 2e8 * t) * ((t > 16e-9) & (t < 24e-9))
    assert render(pulses, 1e9, 5e9).dense(30) == pytest.approx(first + second)


def test_demodulation_keeps_its_tone_and_rejects_the_image_and_the_offset():
    t = (np.arange(100) + 0.5) / 250e6
    trace = (
        (0.3 - 0.1j) * np.exp(2j * np.pi * 50e6 * t) + 0.2 * np.exp(-2j * np.pi * 50e6 * t) + 0.05
    )
    assert demodulate(trace[None], 250e6, 50e6) == pytest.approx([0.3 - 0.1j])


@pytest.mark.parametrize(
    ("drive", "named"),
    [
        ([Pulse("01", 5e9, 0.6, 0, 8e-9), Pulse("12", 5e9, -0.6, 4e-9, 8e-9)], "1.20 of"),
        ([Pulse("01", 5e9, np.nan, 0, 8e-9)], "full scale"),
        ([Pulse("01", 5e9, 0.1, 0.5e-9, 8e-9)], "grid"),
        ([Pulse("01", 5e9, 0.1, 0, 0.0)], "gate_duration"),
    ],
)
def test_nothing_is_clipped_or_rounded_in_silence(sim, drive, named):
    shot = Compiler(sim.transmon, None).measured(tuple(drive), 20e-9)
    with pytest.raises(InputError, match=named):
        AwgLimits(1e-9, 1e-6, 10).check(Program((shot,), (1,)))
