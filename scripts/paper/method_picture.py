"""One Ramsey shot, its fringes and the narrowing posterior, from the model of ``sim-lab``."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from lamalab.control import Compiler, Setup, Shot
from lamalab.inference import Posterior
from lamalab.physics import Probe
from lamalab.settings import Settings
from lamalab.station import described_transmon
from lamalab.studies.style import BLACK, BLUE, GREEN, GREY, PAGE, VERMILION, drawing
from lamalab.units import FieldValue, show

FIELD = FieldValue(2e-9, "T")
SEED = 1
DELAYS = 28e-9 + 40e-9 * np.arange(50)
SHOWN = (1, 2, 5, 15)
COLOURS = (BLUE, VERMILION, GREEN)
REACH = 20e6  # Hz to either side


def draw(path: Path) -> None:
    """Simulate 50 single shots of LAMA, and save the picture to ``path``."""
    setup, rng = Setup(Settings(), described_transmon("sim-lab")), np.random.default_rng(SEED)
    truth, posterior = setup.operating_point.detuning(FIELD), Posterior(setup.model, setup.prior)
    detunings = np.linspace(-REACH, REACH, 8001)
    density = np.exp(-0.5 * (detunings / setup.prior.std) ** 2)
    with drawing([path], PAGE, 6.6) as figure:
        grid = figure.add_gridspec(len(SHOWN) + 2, 2, height_ratios=[1.25, *[1] * (len(SHOWN) + 1)])
        compiler = Compiler(setup.transmon, setup.gates)
        _shot(figure.add_subplot(grid[0, :]), compiler.shot(Probe(DELAYS[4])))
        rows = iter(range(1, len(SHOWN) + 2))
        for number, delay in enumerate(DELAYS, 1):
            probe = Probe(float(delay))
            chances = setup.model.probabilities(probe, truth)[:, 0]
            outcome = int(rng.choice(len(chances), p=chances / chances.sum()))
            posterior.observe(probe, outcome)
            fringes = setup.model.probabilities(probe, detunings)
            before, density = density, density * fringes[outcome]
            if number not in (*SHOWN, len(DELAYS)):
                continue
            row = next(rows)
            left, right = (figure.add_subplot(grid[row, column]) for column in (0, 1))
            for each, (fringe, colour) in enumerate(zip(fringes, COLOURS, strict=True)):
                seen = each == outcome
                if seen or number <= 5:
                    width, alpha = (1.2 if number <= 15 else 0.5, 1) if seen else (0.6, 0.45)
                    left.plot(detunings / 1e6, fringe, color=colour, lw=width, alpha=alpha)
            left.set_title(f"Shot {number}: delay {show(delay, 's', 3)}, outcome {outcome}")
            right.set_title(f"After shot {number}: ±{show(posterior.distribution.std, 'Hz', 2)}")
            right.fill_between(detunings / 1e6, density / density.max(), color=GREY, lw=0.6)
            right.plot(truth / 1e6, 1.12, "v", color=BLACK, ms=4)
            left.set(ylim=(0, 1.05), ylabel="Probability")
            right.set(ylim=(0, 1.22), yticks=[], ylabel="Density")
            for panel in (left, right):
                panel.set_xlim(-REACH / 1e6, REACH / 1e6)
                panel.tick_params(labelbottom=number == len(DELAYS))
                panel.set_xlabel("Detuning (MHz)" if number == len(DELAYS) else "")
            if number == 1:
                right.plot(detunings / 1e6, before / before.max(), "--", color=BLACK)
                right.text(-12, 0.72, "prior", fontsize=7, ha="right")
                right.text(truth / 1e6 + 1, 1.06, "true detuning (2 nT)", fontsize=7)
                left.set_title(rf"$\bf(b)$ Fringes. {left.get_title('left')}")
                right.set_title(rf"$\bf(c)$ Posterior. {right.get_title('left')}")


def _shot(panel: Axes, shot: Shot) -> None:
    panel.set_title(r"$\bf(a)$ One Ramsey shot")
    for pulse in shot.drive:
        times = np.linspace(pulse.start, pulse.end, 100)
        envelope = (
            abs(pulse.amplitude) * np.sin(np.pi * (times - pulse.start) / pulse.duration) ** 2
        )
        label = f"{'-'.join(pulse.tone)} tone" if not pulse.start else None
        panel.plot(1e9 * times, envelope, "-" if pulse.tone == "01" else ":", c=BLACK, label=label)
    first, second, readout = shot.drive[0], shot.drive[-1], shot.readout
    edges = [1e9 * readout.start, 1e9 * readout.end]
    panel.fill_between(edges, readout.amplitude, color=GREY, alpha=0.3, lw=0)
    gap = 1e9 * first.end, 1e9 * second.start
    panel.annotate("", (gap[0], 0.1), (gap[1], 0.1), arrowprops={"arrowstyle": "<->", "lw": 0.7})
    for time, height, text in (
        (5e8 * first.end, 0.62, "prepare"),
        (sum(gap) / 2, 0.16, "delay: the field\nchanges the phase"),
        (5e8 * (second.start + second.end), 0.62, "readout gate"),
        (sum(edges) / 2, 0.16, "readout: the outcome\nis 0, 1 or 2"),
        (edges[1] + 60, 0.16, f"wait {show(shot.reset_time, 's')}\nfor the reset"),
    ):
        panel.text(time, height, text, ha="center", fontsize=7)
    panel.set(xlim=(-20, edges[1] + 120), ylim=(0, 0.8), xlabel="Time (ns)", ylabel="Amplitude")
    panel.legend(loc="upper right", ncols=2, borderaxespad=0)
