"""From what the user asked for to the cases of a comparison, checked before any run."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.control import AwgLimits, Setup, Transmon
from lamalab.diagnostics import alias_warning
from lamalab.diagnostics.setup_checks import setup_warnings
from lamalab.errors import InputError, UnusedSettingError
from lamalab.protocols import Protocol, protocol_name
from lamalab.protocols.registry import BUILT_IN, WITHOUT_FEEDBACK
from lamalab.settings import Settings
from lamalab.studies.batch import Batch
from lamalab.studies.case import READ_AHEAD, Case
from lamalab.units import parse, show

PAPER_PROTOCOLS = ("lama", "kitaev", "fourier", "classical")

# An AWG tells its limits only once it is connected, so a study assumes an exact one.
_EXACT_AWG = AwgLimits(grid=0.0, longest_shot=10e-3, most_shots=READ_AHEAD)
_OWN_SETTING = re.compile(r"\s+-*([a-z][a-z_-]*)=")


def line_up(
    protocols: Iterable[str | Protocol],
    settings: Settings,
    transmon: Transmon,
    coherence_time: str | float | None = None,
) -> list[Case]:
    """A case for each protocol; by default the paper's. All have the same seed.

    A protocol may be followed by settings of its own, as in ``fourier first-delay=2.4us``.
    A shared setting goes to those that have a use for it, and at least one must.
    """
    labels = _labels(protocols) or dict.fromkeys(PAPER_PROTOCOLS)
    settings, cases, refusals = settings.seeded(), [], []
    for label, given in labels.items():
        name, own = _split(label)
        chip = _with_coherence(transmon, own.pop("coherence_time", coherence_time))
        case, refused = _fitted(label, settings.replace(**own, protocol=name), chip, own, given)
        cases.append(case)
        refusals.append(refused)
    for key, error in refusals[0].items():
        if all(key in refused for refused in refusals):
            raise error
    return cases


def _labels(protocols: Iterable[str | Protocol]) -> dict[str, Protocol | None]:
    """Each protocol's label, with the user's own object if it was given as one."""
    labels: dict[str, Protocol | None] = {}
    for given in protocols:
        if isinstance(given, str):
            labels |= dict.fromkeys(label.strip() for label in given.split(","))
        elif not callable(given):
            raise InputError(f"protocol: {given!r} is neither a name nor a function or class")
        else:
            name = protocol_name(given)
            labels[f"{name} {len(labels) + 1}" if name in labels else name] = given
    if "" in labels:
        raise InputError("protocol: a name is empty; write, say, lama,kitaev")
    return labels


def _split(label: str) -> tuple[str, dict[str, str]]:
    name, *pairs = _OWN_SETTING.split(label)
    own = {key.replace("-", "_"): value for key, value in zip(pairs[::2], pairs[1::2], strict=True)}
    known = {*Settings.model_fields, "coherence_time"} - {"protocol"}
    if unknown := own.keys() - known:
        raise InputError(f"protocol: {min(unknown)!r} in {label!r} is not a setting")
    return name, own


def _with_coherence(transmon: Transmon, given: str | float | None) -> Transmon:
    """The transmon with the paper's rates for this coherence time, which may be infinite."""
    if given is None:
        return transmon
    try:
        time = math.inf if str(given).strip().lower() in ("inf", "∞") else parse(given, "s")
    except InputError as error:
        raise InputError(f"coherence_time: {error}, or inf") from None
    if time < 1e-9:
        raise InputError(f"coherence_time: should be 1 ns or more, not {show(time, 's')}")
    # model_copy skips the validation that keeps infinities out of station files.
    times = {"t1": time, "t1_21": time / math.sqrt(2), "t2": time}
    return transmon.model_copy(update={"coherence": transmon.coherence.model_copy(update=times)})


def _fitted(
    label: str,
    settings: Settings,
    transmon: Transmon,
    spared: Iterable[str],
    given: Protocol | None,
) -> tuple[Case, dict[str, InputError]]:
    """The case without the shared settings that its protocol refuses, and those refusals."""
    refused: dict[str, InputError] = {}
    while True:
        try:
            case = _checked(label, settings, transmon, given)
            break
        except InputError as error:
            key = str(error).partition(":")[0]
            optional = isinstance(error, UnusedSettingError) or (key == "steps" and settings.steps)
            if not optional or key in (*spared, *refused):
                raise
            refused[key] = error
            settings = settings.replace(**{key: Settings.model_fields[key].default})
    if "steps" in refused:
        cause = "So many steps cannot be played, so it takes its default number."
        note = CodedWarning("too_many_steps", Origin.PLAN, cause)
        case = replace(case, warnings=(*case.warnings, note))
    return case, refused


def _checked(label: str, settings: Settings, transmon: Transmon, given: Protocol | None) -> Case:
    setup, detuning = Setup(settings, transmon), None
    reach, warnings = (
        setup.operating_point.reach,
        list[str](setup_warnings(setup.transmon, setup.prior, settings.reset)),
    )
    if settings.detuning is not None:
        detuning = setup.hertz("detuning", settings.detuning)
        low, high = setup.prior.span
        if not low <= detuning <= high:
            raise InputError(
                f"detuning: {show(detuning, 'Hz')} is outside the prior, which spans "
                f"{show(low, 'Hz')} to {show(high, 'Hz')}"
            )
    timing = setup.compiler.timing(_EXACT_AWG)
    protocol = given or _anchored(settings.protocol)
    case = Case(
        label,
        protocol,
        setup.settings,
        setup.model,
        setup.prior,
        timing,
        reach,
        setup.precision,
        detuning,
    )

    schedule = case.schedule(settings.seed)
    steps = schedule.preview(READ_AHEAD)
    if not steps:
        key = "phase_time" if settings.phase_time else "protocol"
        raise InputError(f"{key}: it leaves {label} no shot to take")
    if schedule.plans_ahead and (warning := alias_warning(case.model, case.prior, steps)):
        warnings.append(warning)
    if (
        BUILT_IN.get(settings.protocol) in WITHOUT_FEEDBACK
        and case.precision is None
        and len(steps) < READ_AHEAD
    ):
        case = replace(case, plan=Batch(case.model, steps))
        warnings += schedule.context.warnings
    return replace(case, warnings=tuple(warnings))


def _anchored(protocol: str) -> str:
    source, _, name = protocol.rpartition(":")
    return f"{Path(source).expanduser().absolute()}:{name}" if source.endswith(".py") else protocol
