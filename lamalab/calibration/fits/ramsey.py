"""The Ramsey fit: a fringe's frequency and decay time."""

import math
from collections.abc import Iterator

from lamalab.arrays import Floats
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.oscillation import Oscillation, find_oscillation
from lamalab.calibration.plots import Axis, Plot, Series
from lamalab.coded_warning import CodedWarning, Origin


def fit_ramsey(delays: Floats, signal: Floats, counts: Floats | None = None) -> Finding:
    """The figures ``frequency`` and ``decay_time`` of an averaged fringe against delays (s).

    Where two tones beat, ``lower_frequency``, ``upper_frequency`` and ``splitting`` follow.
    ``counts`` are the shots behind each point, which weigh it.
    """
    axes, points = (Axis("Delay", "s"), Axis("Signal")), Series(delays, signal, label="measured")
    try:
        fringe = find_oscillation(delays, signal, counts)
    except FitError as error:
        raise FitError(str(error), Plot(*axes, (points,))) from None
    figures = {"frequency": fringe.frequency, "decay_time": lifetime(fringe.rate)}
    if fringe.tones:
        figures["lower_frequency"], figures["upper_frequency"] = fringe.tones.tones
        figures["splitting"] = fringe.tones.splitting
    plot = Plot(*axes, (points, Series(*fringe.line, "line", 1, "fit")))
    return Finding(figures, (plot,), (*fringe.warnings, *_decay_warnings(fringe)))


def _decay_warnings(fringe: Oscillation) -> Iterator[CodedWarning]:
    decay = lifetime(fringe.rate)
    if not math.isfinite(decay.value):
        cause, advice = "No decay can be seen in this trace.", "Record longer to get its time."
        yield CodedWarning("no_decay", Origin.ANALYSIS, cause, advice)
    elif decay.std > 0.3 * decay.value:
        cause = f"The decay time is poorly known: {decay}."
        yield CodedWarning("decay_uncertain", Origin.ANALYSIS, cause)
    if abs(fringe.power - 1) > 0.15:
        shape = f"exp(−(t/T)^{fringe.power:.1f}), not exponential"
        if fringe.power > 1.75:
            shape = "Gaussian, from slow noise or from two frequencies too close to resolve"
        cause = f"The envelope is {shape}; the decay time is to 1/e."
        yield CodedWarning("non_exponential_decay", Origin.ANALYSIS, cause)
    if fringe.outliers:
        cause = f"Outliers far off the fringe were left out: {fringe.outliers}."
        yield CodedWarning("fringe_outliers", Origin.ANALYSIS, cause)


def lifetime(rate: MeasuredValue) -> MeasuredValue:
    """The inverse of a rate (1/s); infinite where the rate is within its error of zero."""
    if rate.value <= rate.std:
        return MeasuredValue(math.inf, math.inf, "s")
    return MeasuredValue(1 / rate.value, rate.std / rate.value**2, "s")
