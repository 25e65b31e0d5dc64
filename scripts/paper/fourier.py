"""Figure 6: the Fourier procedure on a continuous field, and its form with the XY state."""

import numpy as np

from lamalab.studies import style
from paper.context import Claim, Claims, PaperContext
from paper.ideal import FIRST_DELAY, GAIN_LABEL, MEGA, NANO, TRIT, listed, walk
from paper.stacks import stack_distributions, stack_gains

# The paper gives neither delays nor outcomes. Six steps that end at Ts leave a single peak.
_SIX_STEPS = FIRST_DELAY * 3**5
# The limit of 1 trit shows only while the last delay, too, is on the plateau.
_SEVEN_STEPS = 3 * FIRST_DELAY * 3**6
_TWO_STEPS = 300 * NANO


def fourier_procedure(context: PaperContext) -> Claims:
    """Its distributions, its gains, and its second step from either state."""
    stages = walk("fourier", [0] * 6, _SIX_STEPS)
    trits = [stage.gain / TRIT for stage in walk("fourier", [0] * 7, _SEVEN_STEPS)]
    standard, modified = (walk(name, [0, 0], _TWO_STEPS)[1] for name in ("fourier", "fourier-xy"))
    near = NANO * np.arange(0, 701.0)
    gains = standard.gains(near), modified.gains(near)
    wide = NANO * np.r_[np.geomspace(5, 100, 100), np.arange(102.5, 4500, 2.5)]

    with context.figure("6-fourier", style.PAGE, 6.4) as figure:
        upper, lower = figure.subfigures(2, height_ratios=(2, 1), squeeze=False).flat
        left, right = upper.subfigures(1, 2)
        fields = stack_distributions(left, stages, 25 * MEGA)
        rows = stack_gains(right, stages, wide, 2.3)
        rows[0].set_xscale("log")
        per_step, second = lower.subplots(1, 2)
        per_step.plot(range(1, 8), trits, "o-", color=style.BLUE)
        per_step.axhline(1, color=style.VERMILION, linestyle="--", linewidth=0.8)
        per_step.set(xlabel="Step", ylabel="Expected gain (trits)", ylim=(0.4, 1.05))
        second.plot(near / NANO, gains[0], color=style.BLUE, label="standard")
        second.plot(near / NANO, gains[1], "--", color=style.VERMILION, label="with the XY state")
        second.set(xlabel="Delay (ns)", ylabel=GAIN_LABEL, xlim=(0, 700), ylim=(0, None))
        second.legend(loc="lower right")
        titles = ("", "", "All delays on the plateau", "Second step, after one of 300 ns")
        style.letter([fields[0], rows[0], per_step, second], *titles)

    top = near[gains[0].argmax()]
    yield Claim(
        "The second step's tallest peak is at a third of the first delay",
        f"At {top / NANO:.0f} ns after {_TWO_STEPS / NANO:.0f} ns",
        abs(3 * top / _TWO_STEPS - 1) < 0.02,
    )
    yield Claim(
        "The gain per step tends to 1 trit, and is 0.99 at the seventh",
        f"{listed(trits, '.3f')} trit",
        trits == sorted(trits) and abs(trits[-1] - 0.99) < 0.01,
    )
    plateaus = [stage.gains([10 * _TWO_STEPS])[0] for stage in (modified, standard)]
    yield Claim(
        "With the XY state the plateau is higher and the peak lower",
        f"Plateau {plateaus[0]:.3f} against {plateaus[1]:.3f} bit; peak {modified.gain:.3f} "
        f"against {standard.gain:.3f} bit",
        plateaus[0] > plateaus[1] and modified.gain < standard.gain,
    )
