"""The Ramsey fit: a fringe's frequency and decay time."""

import math

from lamalab.arrays import Floats
from lamalab.calibration.findings import Finding, FitError, MeasuredValue
from lamalab.calibration.fits.oscillation import find_oscillation
from lamalab.calibration.plots import Axis, Plot, Series


def fit_ramsey(delays: Floats, signal: Floats) -> Finding:
    """The figures ``frequency`` and ``decay_time`` of an averaged fringe against delays (s)."""
    axes, points = (Axis("Delay", "s"), Axis("Signal")), Series(delays, signal, label="measured")
    try:
        fringe = find_oscillation(delays, signal)
    except FitError as error:
        raise FitError(str(error), Plot(*axes, (points,))) from None
    warnings = list(fringe.warnings)
    decay = lifetime(fringe.rate)
    if not math.isfinite(decay.value):
        warnings.append("No decay can be seen in this trace; record longer to get its time.")
    elif decay.std > 0.3 * decay.value:
        warnings.append(f"The decay time is poorly known: {decay}.")
    if abs(fringe.power - 1) > 0.15:
        shape = f"exp(−(t/T)^{fringe.power:.1f}), not exponential"
        if fringe.power > 1.75:
            shape = "Gaussian, from slow noise or from two frequencies too close to resolve"
        warnings.append(f"The envelope is {shape}; the decay time is to 1/e.")
    if fringe.outliers:
        warnings.append(f"Stray points far off the fringe were left out: {fringe.outliers}.")
    plot = Plot(*axes, (points, Series(*fringe.line, "line", label="fit")))
    return Finding({"frequency": fringe.frequency, "decay_time": decay}, (plot,), tuple(warnings))


def lifetime(rate: MeasuredValue) -> MeasuredValue:
    """The inverse of a rate (1/s); infinite where the rate is within its error of zero."""
    if rate.value <= rate.std:
        return MeasuredValue(math.inf, math.inf, "s")
    return MeasuredValue(1 / rate.value, rate.std / rate.value**2, "s")
