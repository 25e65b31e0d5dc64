"""The simulated chip, against QuTiP's ``mesolve`` on the same pulses, and with noise."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

import lamalab
from benchmarks.timing import Row, faster, median_cpu_times, seconds, within
from lamalab.arrays import Complexes, Floats
from lamalab.control import Compiler, Program, Setup, Shot, Transmon
from lamalab.physics import Probe
from lamalab.settings import Settings
from lamalab_drivers.simulated import SimulatedAwg

with warnings.catch_warnings(action="ignore"):
    import qutip

SHOTS = 12
_PROGRAM = 50
_ROUNDS = 3
_NANO = 1e-9


def mesolve(
    shot: Shot, transmon: Transmon, detuning: float, tolerance: float, helped: bool
) -> Floats:
    """The populations, from one call for each pulse and one for the delay.

    QuTiP gets compiled splines for its drive and a frame that turns at f01. If it is ``helped``,
    the phases of the delay are put in by hand, which leaves it only the smooth decay to follow.
    """
    n, a, times = qutip.num(4), qutip.destroy(4), transmon.coherence
    free = 2 * np.pi * _NANO * (detuning * n + transmon.anharmonicity / 2 * n * (n - 1))
    rates = _NANO / np.array([times.t1, times.t1_21, times.t1_21 / 1.5])
    jumps = [rate**0.5 * qutip.projection(4, k, k + 1) for k, rate in enumerate(rates)]
    decay = qutip.liouvillian(None, [*jumps, (2 * _NANO / times.t2 - rates[0]) ** 0.5 * n])
    precession, lower, upper = (-1j * (qutip.spre(h) - qutip.spost(h)) for h in (free, a, a.dag()))
    idle = decay + precession
    options = {"atol": tolerance / 100, "rtol": tolerance, "nsteps": 10**7}

    def solve(generator: object, rho: qutip.Qobj, start: float, end: float) -> qutip.Qobj:
        return qutip.mesolve(generator, rho, [start, end], options=options).final_state

    def pulse(rho: qutip.Qobj, start: float, end: float) -> qutip.Qobj:
        nodes = np.linspace(start, end, 241)
        drive = _drive(shot, transmon, nodes * _NANO)
        terms = [idle, [lower, drive], [upper, drive.conj()]]
        return solve(qutip.QobjEvo(terms, tlist=nodes), rho, start, end)

    first, second = ((tone.start / _NANO, tone.end / _NANO) for tone in shot.drive[::2])
    rho = pulse(qutip.Qobj(np.diag(transmon.thermal_population ** np.arange(4))).unit(), *first)
    rho = solve(decay if helped else idle, rho, first[1], second[0])
    if helped:
        turn = np.exp(-1j * (second[0] - first[1]) * free.diag())
        rho = qutip.Qobj(rho.full() * np.outer(turn, turn.conj()))
    return pulse(rho, *second).diag().real


def _drive(shot: Shot, transmon: Transmon, times: Floats) -> Complexes:
    total = np.zeros(len(times), dtype=complex)
    for tone in shot.drive:
        u = np.clip((times - tone.start) / tone.duration, 0, 1)
        turn = 2 * np.pi * (tone.frequency - transmon.frequency) * times
        phase = turn + tone.phase + tone.twist * (u - 0.5)
        total += tone.amplitude * np.sin(np.pi * u) ** 2 * np.exp(1j * phase)
    total *= np.pi * transmon.drive.rabi_01 * _NANO
    return total


def measure() -> Iterator[Row]:
    """The solver against QuTiP, and then the noisy chip against the steady one."""
    yield from _against_qutip()
    noisy, steady = _shot_times("sim-lab"), _shot_times("sim")
    for what, ours in noisy.items():
        ratio = ours / steady[what]
        beside = f"`sim`, {seconds(steady[what])}"
        yield Row(what, seconds(ours), beside, f"{ratio:.2f} times", "1.25", ratio <= 1.25)


def _shot_times(station: str) -> dict[str, float]:
    """The processor time of a shot, from the program to its IQ point, in three kinds of use."""
    with lamalab.connect(station) as magnetometer:
        transmon, rack, rng = magnetometer.transmon, magnetometer.rack, np.random.default_rng(3)
        compiler, chip = Compiler(transmon, Setup(Settings(), transmon).gates), rack.awg.simulation
        assert chip is not None
        chip.seed(3)

        def play(rounds: int, spread: float, phases: float) -> None:
            for _ in range(10):
                chip.apply_field(rng.normal(0, spread), transmon.flux.bias)
                probes = (Probe(n * 40e-9, rng.uniform(0, phases)) for n in range(_PROGRAM))
                list(
                    rack.stream(Program(tuple(map(compiler.shot, probes)), (1,) * _PROGRAM, rounds))
                )

        uses = {
            "A shot on `sim-lab`, in runs of 10,000 at random fields": (200, 11e6, 0.0),
            "… in runs of 50": (1, 11e6, 0.0),
            "… if no shot was played before": (1, 0.0, 6.0),
        }
        times = median_cpu_times(*(partial(play, *use) for use in uses.values()))
    return {
        what: time / (10 * _PROGRAM * use[0])
        for (what, use), time in zip(uses.items(), times, strict=True)
    }


def _against_qutip() -> Iterator[Row]:
    """Shots at fields and delays never met before, from the pulses to the populations."""
    with lamalab.connect("sim") as sim:
        transmon, awg, rng = sim.transmon, sim.rack.awg, np.random.default_rng(2)
        assert isinstance(awg, SimulatedAwg)
        compiler = Compiler(transmon, Setup(Settings(), transmon).gates)
        gaps = iter(rng.permutation(np.arange(10, 5000)) * awg.limits.grid)  # LAMA's, up to 2 µs

        def new_shots(count: int) -> list[tuple[Shot, float]]:
            fields = rng.normal(0, 11e6, count).tolist()
            return [(compiler.shot(Probe(float(next(gaps)))), field) for field in fields]

        chip = partial(_populations, awg, transmon)

        def one_by_one(shots: list[tuple[Shot, float]]) -> Floats:
            return np.concatenate([chip([shot], field) for shot, field in shots])

        def by_qutip(shots: list[tuple[Shot, float]], tolerance: float, helped: bool) -> Floats:
            return np.array([mesolve(s, transmon, f, tolerance, helped) for s, f in shots])

        shots = new_shots(SHOTS)
        exact = by_qutip(shots, 1e-10, True)

        def loosest(helped: bool) -> float:
            """The widest tolerance at which QuTiP is as right as the chip has to be."""
            tolerances = (10.0**-digits for digits in range(3, 11))
            return next(
                t for t in tolerances if abs(by_qutip(shots, t, helped) - exact).max() < 1e-4
            )

        fresh = iter([new_shots(_PROGRAM) for _ in range(_ROUNDS)])
        programs = iter([[shot for shot, _ in new_shots(_PROGRAM)] for _ in range(_ROUNDS)])
        single, batch, usual, helped = np.array(
            median_cpu_times(
                lambda: one_by_one(next(fresh)),
                lambda: chip(next(programs), rng.normal(0, 11e6)),
                partial(by_qutip, shots, loosest(False), False),
                partial(by_qutip, shots, loosest(True), True),
                rounds=_ROUNDS,
            )
        ) / [_PROGRAM, _PROGRAM, SHOTS, SHOTS]
        error = np.abs(one_by_one(shots) - exact).max()
    yield faster("A simulated shot at a new field and delay", single, usual, "`mesolve`", 10)
    yield faster("… if QuTiP is spared the delay's phases", single, helped, "`mesolve`", 10)
    yield faster(f"… as one of a program of {_PROGRAM}", batch, usual, "`mesolve`")
    yield within(
        "… largest difference in probability", "`mesolve`", _solver_error(shots, exact), 1e-4
    )
    yield Row("… with the rounding of `sim`'s 14-bit DAC", "", "`mesolve`", f"{error:.0e}")


def _solver_error(shots: list[tuple[Shot, float]], exact: Floats) -> float:
    """QuTiP's pulses are not rounded, so here the chip gets them from a 32-bit DAC."""
    with lamalab.connect("sim") as sim:
        usual = sim.rack.awg
        assert isinstance(usual, SimulatedAwg)
        oscillators = {"drive_lo": usual.drive_lo(), "readout_lo": usual.readout_lo()}
        awg = SimulatedAwg("exact_awg", usual.chip, bits=32, **oscillators)
        with closing(awg):
            found = [_populations(awg, sim.transmon, [shot], field)[0] for shot, field in shots]
    return float(np.abs(found - exact).max())


def _populations(awg: SimulatedAwg, transmon: Transmon, shots: list[Shot], field: float) -> Floats:
    awg.chip.apply_field(field, transmon.flux.bias)
    return awg.chip.populations(awg.signals(Program(tuple(shots), (1,) * len(shots))))
