"""The immutable events of a track. `StateChanged` and `Warned` are those of a run."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.sequencer import Setup, StateChanged, Warned
from lamalab.tracking.settings import TrackSettings


class _Printable:
    def to_dict(self: Any) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, kw_only=True)
class Point(_Printable):
    """The field's mean over ``duration_s`` around ``time_s``, under the names of ``--json``.

    ``detuning_hz`` uses all shots so far, so neighbouring points share their errors.
    ``unfiltered_hz`` uses this point's shots alone, and is None for a point ``in_doubt``.
    """

    point: int
    time_s: float
    duration_s: float
    in_doubt: bool
    detuning_hz: float
    detuning_std_hz: float
    credible_95_hz: list[tuple[float, float]]
    flux_phi0: float | None
    flux_std_phi0: float | None
    field_t: float | None
    field_std_t: float | None
    unfiltered_hz: float | None
    unfiltered_std_hz: float | None
    drift_hz_per_sqrt_s: float | None
    true_detuning_hz: float | None


@dataclass(frozen=True, kw_only=True)
class Summary(_Printable):
    """A whole track, under the names of the last object of ``--json``.

    ``allan``, ``spectrum`` and each of ``lines`` are described in docs/tracking.md.
    """

    run_id: int | None
    status: str
    points: int
    points_in_doubt: int
    losses: int
    shots: int
    lab_time_s: float
    sensitivity_hz_per_sqrt_hz: float | None
    sensitivity_phi0_per_sqrt_hz: float | None
    sensitivity_t_per_sqrt_hz: float | None
    drift_hz_per_sqrt_s: float | None
    allan: dict[str, list[float]]
    spectrum: dict[str, list[float]]
    lines: list[dict[str, float | None]]
    seed: int | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class TrackStarted:
    """The first event. ``setup.operating_point`` converts detunings to flux and field."""

    run_id: int | None
    settings: TrackSettings
    setup: Setup


@dataclass(frozen=True, eq=False)
class ShotsTaken:
    """A buffer of the shots of point number ``point``, with an entry for each in every array."""

    point: int
    delays: Floats
    phases: Floats
    iq: Complexes
    outcomes: Integers
    times: Floats


@dataclass(frozen=True, eq=False)
class TrackEnded:
    """The last event, however the track ended. ``error`` says why a failed track failed."""

    summary: Summary
    error: str | None = None


TrackEvent = TrackStarted | ShotsTaken | Point | StateChanged | Warned | TrackEnded
TrackListener = Callable[[TrackEvent], None]
