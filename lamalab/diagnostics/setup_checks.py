"""Warnings about a transmon's description or a prior, which need no shots."""

from collections.abc import Iterator

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import Transmon
from lamalab.diagnostics.advice import RECALIBRATE
from lamalab.inference import Prior
from lamalab.settings import Reset
from lamalab.units import show

_ARC_TOLERANCE = 5e6  # Hz, above what a good fit of the arc leaves
_SHORTEST_RESET = 4  # lifetimes, after which 2 % of an excitation is left
_TYPICAL_WANDER = 4  # in amplitudes of the 1/f noise, some minutes after a reading of a second
_PRIOR_REACH = 4  # standard deviations


def setup_warnings(transmon: Transmon, prior: Prior, reset: Reset = "wait") -> list[CodedWarning]:
    """They follow from the description and the prior alone, so a replay finds them anew."""
    found = [*_of_the_description(transmon, reset), *_of_the_prior(transmon, prior)]
    return [CodedWarning(code, Origin.ANALYSIS, cause, advice) for code, cause, advice in found]


def _of_the_description(transmon: Transmon, reset: Reset) -> Iterator[tuple[str, str, str]]:
    if not transmon.calibrated:
        yield (
            "not_calibrated",
            "This transmon is not calibrated, so neither the estimate nor its error bar can be "
            "trusted.",
            "Calibrate it with {command:calibrate}, and measure with that calibration.",
        )
        return
    on_the_arc = float(transmon.operating_point.arc.frequency(transmon.flux.bias_flux))
    if abs(on_the_arc - transmon.frequency) > _ARC_TOLERANCE:
        yield (
            "inconsistent_description",
            f"The transmon's description disagrees with itself: its flux arc gives "
            f"{show(on_the_arc, 'Hz', 5)} at this bias, and its frequency is "
            f"{show(transmon.frequency, 'Hz', 5)}. If the bias was changed, the difference will "
            "read as a field.",
            RECALIBRATE,
        )
    reset_time, t1 = transmon.readout.reset_time, transmon.coherence.t1
    if reset == "none":
        restless = transmon.readout.without_reset()
        if restless.pause < restless.shortest_pause:
            yield (
                "short_pause",
                f"readout.restless.pause is {show(restless.pause, 's')}, under the "
                f"{show(restless.shortest_pause, 's')} that the resonator needs to empty. Its "
                "photons shift and dephase the next shot, which reads as a field.",
                "Lengthen it.",
            )
    elif transmon.drive.gate_duration and reset_time < _SHORTEST_RESET * t1:
        yield (
            "short_reset",
            f"readout.reset_time is {show(reset_time, 's')}, under {_SHORTEST_RESET} times t1. A "
            "real transmon would start shots still excited, which biases the result.",
            "Lengthen it.",
        )


def _of_the_prior(transmon: Transmon, prior: Prior) -> Iterator[tuple[str, str, str]]:
    bottom, top = transmon.operating_point.reach
    low = max(prior.span[0], prior.mean - _PRIOR_REACH * prior.std)
    high = min(prior.span[1], prior.mean + _PRIOR_REACH * prior.std)
    if not bottom < low < high < top:
        nearer = min(bottom, top, key=lambda end: abs(end - prior.mean))
        yield (
            "sweet_spot",
            f"The prior reaches a sweet spot, at a detuning of {show(nearer, 'Hz')}. Near it two "
            "fields give the same detuning, and beyond it none does; flux and field are given for "
            "the bias's own slope.",
            "Narrow the prior or move the bias down the slope.",
        )
    if prior.std < _TYPICAL_WANDER * transmon.flicker:
        yield (
            "prior_within_wander",
            "The prior is narrower than the transmon's own wander, which is about "
            f"{show(_TYPICAL_WANDER * transmon.flicker, 'Hz', 2)}. The detuning may well lie "
            "outside the prior, even if the applied field is known that well.",
            "Widen {option:prior_std}.",
        )
    duration = transmon.drive.gate_duration
    if (abs(prior.mean) + prior.std) * duration > 1:
        yield (
            "beyond_gates",
            f"Much of the prior lies beyond the {show(1 / duration, 'Hz', 2)} over which these "
            "gates drive the transmon, where shots tell little.",
            "Cancel the known field with the bias, narrow the prior, or calibrate in that field.",
        )
