"""The warnings that a run's shots can give. Each names the likely cause and the next step.

They quote no figure of the run, so that repeated runs and replays can count them by their text.
"""

import numpy as np

from lamalab.inference import Distribution, Prior
from lamalab.inference.faults import Fault

RECALIBRATE = "Run `lamalab calibrate --out FILE`, and pass that file as --calibration."
_FAILED = "The model check failed, so neither the estimate nor its error bar can be trusted: "

MISFITS = {
    Fault.SHORT_COHERENCE: f"{_FAILED}the fringes fade faster than calibrated. The coherence "
    f"time has probably dropped, or the field is noisy. {RECALIBRATE}",
    Fault.LONG_COHERENCE: f"{_FAILED}the fringes last longer than calibrated. The coherence "
    f"time has probably grown. {RECALIBRATE}",
    Fault.GATES: f"{_FAILED}the fringes have the wrong size or offset at all delays. The drive's "
    f"strength or the readout has probably changed. {RECALIBRATE}",
    Fault.SCATTER: f"{_FAILED}the steps scatter around their fringes more than chance allows. "
    "The field probably fluctuates, or the gates or the anharmonicity are off. Watch the field "
    "with `lamalab track`; if it is steady, run `lamalab calibrate`.",
    Fault.CHANGED_FIELD: f"{_FAILED}early and late shots disagree. The field probably changed "
    "during the run. Take shorter runs, or follow it with `lamalab track`.",
    Fault.NO_FRINGE: f"{_FAILED}the outcomes show no fringe that the prior allows. The field "
    "probably lies outside the prior, or the drive does not reach the transmon. Widen "
    "--prior-std; if that does not help, run `lamalab check` and `lamalab calibrate`.",
}
AT_THE_EDGE = (
    "The posterior lies at the edge of the prior, so the field may well lie beyond it. Move "
    "--prior-mean towards the estimate, or widen --prior-std."
)
OUTSIDE = (
    "The shots fit a field outside the prior far better than any within it, so the estimate is "
    "probably an alias, however narrow. Measure again with a wider --prior-std."
)
RIVAL_PEAKS = (
    "The posterior has rival peaks: the shots are too few to tell several fields apart, and the "
    "highest peak may be the wrong one. Quote the whole 95 % region, or take more --shots."
)
STRAY_POINTS = (
    "Many IQ points lie far from every calibrated cloud, so outcomes may be misread. The "
    "readout's gain, phase or frequency has probably drifted, or the transmon leaks to higher "
    f"levels. {RECALIBRATE}"
)
DOUBTS = frozenset({*MISFITS.values(), AT_THE_EDGE, OUTSIDE, RIVAL_PEAKS, STRAY_POINTS})
"""All that further shots can take back."""

TAIL = 4.0
"""Where the prior's tail begins, in its standard deviations."""

_RIVALS_SHARE = 0.2
_OWN_WIDTHS = 5.0


def at_the_edge(posterior: Distribution, prior: Prior) -> bool:
    """Whether the highest peak is far out in the prior's tail, or is cut off by its end."""
    peak, (low, high) = posterior.peak, prior.span
    cut_off = min(peak.detuning - low, high - peak.detuning) < 2 * peak.std < prior.std / 2
    return cut_off or abs(peak.detuning - prior.mean) > TAIL * prior.std


def has_rivals(posterior: Distribution) -> bool:
    """Whether a fifth of the probability lies well away from the highest peak."""
    peak = posterior.peak
    away = np.abs(posterior.detunings - peak.detuning) > _OWN_WIDTHS * peak.std
    return bool(posterior.weights[away].sum() > _RIVALS_SHARE)
