"""Figure 4: the protocols compared, with decoherence."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from lamalab.arrays import Floats
from lamalab.studies import Curve, data_file, style
from lamalab.studies.plot import MICRO, draw, mark_limits
from paper.context import Claim, Claims, PaperContext
from paper.ideal import listed

_COHERENCE_TIME = 5e-6
_KITAEV = {"5": "o", "10": "s", "30": "^"}  # Tc in µs, and the paper's marker for it
_FOURIER = {"0.5": "v", "2.4": "<", "5": ">"}  # the first delay in µs
_PROTOCOLS = (
    "lama",
    "classical",
    "classical shots=50 steps=66",  # the same shots in blocks, to reach LAMA's phase time
    *(f"kitaev steps=8 coherence-time={time}us" for time in _KITAEV),
    *(f"fourier first-delay={delay}us" for delay in _FOURIER),
)


def compare_protocols(context: PaperContext) -> Claims:
    """The paper's two panels, and a third with the scaling exponent that it reads off them."""
    curves = context.compare(_PROTOCOLS)
    data_file.write_data(context.folder / "4-comparison.csv", curves, {})
    lama, classical, kitaev, fourier = curves[0], curves[1:3], curves[3:6], curves[6:]
    with context.figure("4-comparison", style.PAGE, 3.1) as figure:
        linear, logarithmic, exponent = panels = figure.subplots(1, 3)
        shown = [
            (classical[0], style.BLACK, "none", "classical", panels),
            (classical[1], style.BLACK, "none", None, panels),
            (lama, style.VERMILION, "D", "LAMA", panels),
        ]
        for curve, (time, marker) in zip(kitaev, _KITAEV.items(), strict=True):
            where = panels if curve is kitaev[0] else panels[1:]
            shown.append((curve, style.GREEN, marker, f"Kitaev, $T_c$ = {time} µs", where))
        for curve, (delay, marker) in zip(fourier, _FOURIER.items(), strict=True):
            shown.append((curve, style.BLUE, marker, f"Fourier, $t_1$ = {delay} µs", panels[:1]))
        for curve, colour, marker, label, where in shown:
            for panel in where:
                values = (curve.mean_bits, curve.standard_error)
                if panel is exponent:
                    values = (curve.local_exponent, curve.local_exponent_error)
                look = {
                    "color": colour,
                    "marker": marker,
                    "label": label if panel is where[0] else None,
                }
                draw(panel, MICRO * curve.phase_time, *values, look)
        _heisenberg(logarithmic, lama)
        linear.set(xlim=(0, 10), ylim=(0, 9), ylabel="Information (bits)")
        logarithmic.set(xscale="log", ylim=(0, 9), ylabel="Information (bits)")
        exponent.set_xscale("log")
        mark_limits(exponent)
        for panel in panels:
            panel.set_xlabel("Phase time (µs)")
        style.letter(panels)
        named = [line for panel in panels for line in panel.lines if line.get_label()[0] != "_"]
        order = [style.VERMILION, style.BLACK, style.ORANGE, style.GREEN, style.BLUE]
        named.sort(key=lambda line: order.index(str(line.get_color())))
        figure.legend(handles=named, loc="outside lower center", ncols=3)

    yield from _standings(lama, classical[1], kitaev, fourier)
    yield from _scaling(lama, classical[1], kitaev)


def _heisenberg(panel: Axes, lama: Curve) -> None:
    times = lama.phase_time[[0, -1]]
    bits = lama.mean_bits[0] + np.log2(times / times[0])
    panel.plot(MICRO * times, bits, "--", color=style.ORANGE, label="Heisenberg, α = 1")


def bits_at(curve: Curve, times: float | Floats) -> Floats:
    """The mean information at these phase times (s), interpolated on a logarithmic axis."""
    return np.asarray(np.interp(np.log(times), np.log(curve.phase_time), curve.mean_bits))


def _standings(
    lama: Curve, classical: Curve, kitaev: Sequence[Curve], fourier: Sequence[Curve]
) -> Claims:
    end = fourier[-1].phase_time[-1]
    ours, *others = (float(bits_at(c, end)) for c in (lama, fourier[-1], kitaev[0], classical))
    last = float(bits_at(classical, lama.phase_time[-1]))
    yield Claim(
        "Beyond Tc, LAMA is 30 % or more ahead of the others",
        f"At {MICRO * end:.1f} µs: {ours:.2f} bits against {listed(others)} (Fourier, Kitaev, "
        f"classical), {100 * (ours / max(others) - 1):.0f} % ahead. After 50 shots: "
        f"{lama.mean_bits[-1]:.3f} ± {lama.standard_error[-1]:.3f} against the classical "
        f"{last:.2f}, {100 * (lama.mean_bits[-1] / last - 1):.0f} % ahead",
        ours > 1.3 * max(others) and lama.mean_bits[-1] > 1.3 * last,
    )
    yield Claim(
        "There, Fourier and Kitaev are no better than the classical protocol",
        f"They are {listed(np.subtract(others[:2], others[2]), '+.2f')} bit from it",
        max(others[:2]) < others[2] + 0.2,
    )
    ends = np.array([curve.phase_time[-1] for curve in fourier])
    finals = np.array([curve.mean_bits[-1] for curve in fourier])
    yield Claim(
        "LAMA leads at almost every phase time",
        f"At Fourier's end points, {listed(MICRO * ends)} µs, it is ahead by "
        f"{listed(bits_at(lama, ends) - finals, '+.2f')} bit",
        min(bits_at(lama, ends) - finals) > -0.25,
    )
    yield Claim(
        "Fourier's end points lie on Kitaev's curve",
        f"Fourier ends at {listed(finals)} bits, where Kitaev has "
        f"{listed(bits_at(kitaev[0], ends))}",
        np.allclose(finals, bits_at(kitaev[0], ends), atol=0.2),
    )
    yield Claim(
        "LAMA at Tc = 5 µs beats Kitaev at Tc = 30 µs",
        f"{lama.mean_bits[-1]:.2f} against {kitaev[-1].mean_bits[-1]:.2f} bits at 49 µs",
        lama.mean_bits[-1] > kitaev[-1].mean_bits[-1],
    )


def _scaling(lama: Curve, classical: Curve, kitaev: Sequence[Curve]) -> Claims:
    yield Claim(
        "The classical protocol has α = 0.5",
        "{:.3f} ± {:.3f} over its last decade".format(*classical.exponent),
        math.isclose(classical.exponent.value, 0.5, abs_tol=0.03),
    )
    highest = [curve.local_exponent.max() for curve in kitaev]
    yield Claim(
        "Well below Tc, Kitaev's α nears 1",
        f"At most {listed(highest)} for Tc = 5, 10, 30 µs",
        max(highest) > 0.8,
    )
    late = kitaev[0].local_exponent[np.searchsorted(kitaev[0].phase_time, _COHERENCE_TIME)]
    yield Claim("Near Tc, Kitaev's α falls almost to 0", f"{late:.2f} at 5.5 µs", late < 0.15)

    top = int(lama.local_exponent.argmax())
    near = int(np.abs(lama.phase_time - 1.1 * _COHERENCE_TIME).argmin())
    yield Claim(
        "LAMA's α peaks near 1, at 1.1 Tc",
        f"It peaks at {_alpha(lama, top)}, and is {_alpha(lama, near)}",
        lama.local_exponent[near] > 0.9,
    )
    share = _COHERENCE_TIME / np.diff(lama.phase_time)[near - 1]
    yield Claim("At 1.1 Tc, LAMA's delay is Tc/7", f"Tc/{share:.1f}", abs(share - 7) < 1)
    yield Claim(
        "At 10 Tc, LAMA's α is still a little over 0.5",
        _alpha(lama, -1),
        0.5 < lama.local_exponent[-1] < 0.7,
    )


def _alpha(curve: Curve, index: int) -> str:
    value, error = curve.local_exponent[index], curve.local_exponent_error[index]
    return f"{value:.2f} ± {error:.2f} at {MICRO * curve.phase_time[index]:.3g} µs"
