"""Find a transition's Rabi frequency by sweeping a pulse's amplitude."""

import math

import numpy as np

from lamalab.calibration.bench import Bench, Sweep
from lamalab.calibration.findings import Figure, Finding, FitError
from lamalab.calibration.fits.curve import projected
from lamalab.calibration.fits.oscillation import find_oscillation
from lamalab.calibration.routines.views import signal_view, with_fit
from lamalab.physics import MEAN_ENVELOPE
from lamalab.storage.layout import Column

_AMPLITUDE = Column("amplitude", "Amplitude, as a part of full scale")
_TURNS = 4  # by the believed Rabi frequency, which may be off by a factor of two or more


def rabi(transition: int, bench: Bench) -> Finding:
    """Set the Rabi frequency at full scale, with a pulse so long that Stark shifts are small."""
    widest = bench.turn(transition, 2 * math.pi * _TURNS, 2 * bench.careful_duration)
    stretch = math.ceil(widest.amplitude)
    widest = bench.turn(transition, 2 * math.pi * _TURNS, stretch * widest.duration)
    amplitudes = np.linspace(0, widest.amplitude, 61)
    shots = [
        bench.in_a_row(*bench.excite(transition), widest._replace(amplitude=amplitude))
        for amplitude in amplitudes.tolist()
    ]
    view = signal_view(_AMPLITUDE, amplitudes)
    points = bench.acquire(Sweep({_AMPLITUDE: amplitudes}, shots, 300, view))
    # Against the time that each area takes at full scale, the swing has the Rabi frequency.
    area, plot = widest.duration * MEAN_ENVELOPE["sin2"], view(points)
    try:
        swing = find_oscillation(amplitudes * area, projected(points.mean(axis=1)))
    except FitError:
        cause = "the signal does not swing with the amplitude; run the spectroscopy first"
        raise FitError(cause, plot) from None
    plot = with_fit(plot, swing.line[0] / area, swing.line[1])
    key, found = f"drive.rabi_{widest.tone}", swing.frequency
    if swing.doubts:
        raise FitError(
            f"the swing, at about {found}, is doubtful; check {key}. {swing.doubts[0]}", plot
        )
    ratio = Figure(found.value / bench.rabi(transition), found.std / bench.rabi(transition))
    figures = {"rabi_frequency": found, "ratio_to_described": ratio}
    return Finding(figures, (plot,), changes={key: found.value})
