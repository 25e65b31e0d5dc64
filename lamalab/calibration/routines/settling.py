"""Wait until f01 has stopped creeping after a step of the bias."""

import math

import numpy as np

from lamalab.calibration.acquisition.context import Acquiring, RoutineContext
from lamalab.calibration.acquisition.frequency_monitor import FrequencyMonitor, series_plot
from lamalab.calibration.findings import Finding, MeasuredValue
from lamalab.calibration.fits.noise_spectrum import NoiseSpectrum
from lamalab.calibration.lasting_warnings import lasting_warning
from lamalab.calibration.plots import Series
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.units import show

_DELAY = 0.7e-6  # s; short enough for any T2* that can be measured with
_ROUND_TIME = 55e-3  # s; no whole number of periods of the mains
_FIRST_WATCH, _LONGEST_WATCH = 30.0, 900.0  # s
_HINT, _EVIDENCE = 5.0, 16.0
_NEGLIGIBLE = 100.0  # Hz


def wait_until_settled(context: RoutineContext, f01: float) -> Acquiring[tuple[float, Finding]]:
    """Gives f01 (Hz) at the end, and a finding that is empty if there was no creep."""
    if context.rack.bias_unit is None:
        return f01, Finding()
    monitor, more = FrequencyMonitor(context, f01, _DELAY, 2, _ROUND_TIME), _FIRST_WATCH
    while True:
        series = yield from monitor.watch(more)
        spectrum, waited = NoiseSpectrum(series.detunings), monitor.duration
        creep = spectrum.creep(series.times)
        latest = f01 + float(series.detunings[series.times > waited - 5].mean())
        if _HINT < creep.evidence < _EVIDENCE and waited < 2 * _FIRST_WATCH:
            more = 2 * _FIRST_WATCH
            continue
        # One jump can look like a creep, but a step fits it better.
        if creep.evidence < _EVIDENCE or creep.evidence < spectrum.jumps(1).plain_evidence:
            return latest, Finding()
        decay = creep.size * np.exp((series.times[0] - series.times) / creep.time)
        flicker = NoiseSpectrum(series.detunings - decay).flicker().amplitude.value
        needed = creep.time * math.log(abs(creep.size) / max(flicker / 10, _NEGLIGIBLE) + 1)
        if waited >= min(needed, _LONGEST_WATCH):
            break
        more = (min(needed, 3 * waited, _LONGEST_WATCH) - waited + 5) / context.averaging

    line = Series(series.times, decay + np.mean(series.detunings - decay), "line", label="fit")
    figures = {
        "creep": MeasuredValue(float(f"{-creep.size:.2g}"), unit="Hz"),
        "settling_time": MeasuredValue(float(f"{creep.time:.2g}"), unit="s"),
    }
    cause = (
        f"After the bias had moved, f01 crept by {figures['creep']} with a time constant of "
        f"{figures['settling_time']}, as when the flux line settles slowly."
    )
    if waited >= needed:
        warning = CodedWarning(
            "flux_line_settles_slowly",
            Origin.ANALYSIS,
            f"{cause} The calibration waited for {show(waited, 's', 2)}.",
            "Wait as long after any move of the bias, and then take a {command:zero}.",
        )
    else:
        warning = lasting_warning(
            "flux_line_unsettled",
            f"{cause} It had not stopped after {show(waited, 's', 2)}, and what is left of it "
            "reads as a field.",
        )
    return latest, Finding(figures, (series_plot(series, line),), (warning,))
