"""Each routine's latest status, and which routines a description still lacks."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from lamalab.calibration.events import RoutineEnded
from lamalab.calibration.routines import ROUTINES
from lamalab.calibration.routines.qubit_fallback import LEVEL_2_UNUSABLE
from lamalab.coded_warning import warning_keys

_SETTLED = ("ok", "skipped", "described")  # the last: the station file vouches for it


class RoutineStatuses:
    """A calibration file's ``routines`` section, carried on from the file that it started from."""

    def __init__(self, earlier: Mapping[str, Mapping[str, Any]], calibrated: bool) -> None:
        self._entries = {name: dict(entry) for name, entry in earlier.items()}
        settled = {name for name, entry in earlier.items() if entry.get("status") in _SETTLED}
        optional = {name for name, routine in ROUTINES.items() if routine.optional}
        # Someone who wrote `calibrated: false` over a complete record distrusts all of it.
        if not calibrated and settled >= set(ROUTINES) - (optional - set(earlier)):
            settled = optional
        self._settled = set(ROUTINES) if calibrated else settled | (optional - set(earlier))

    @property
    def entries(self) -> dict[str, dict[str, Any]]:
        """Each routine's latest status and figures, in the chain's order."""
        entries = {name: self._entries.get(name, {"status": "described"}) for name in ROUTINES}
        for name in self.outstanding:
            if entries[name].get("status") in _SETTLED:
                entries[name] = {"status": "due"}
        return entries

    @property
    def outstanding(self) -> tuple[str, ...]:
        """The routines that have yet to succeed."""
        return tuple(name for name in ROUTINES if name not in self._settled)

    @property
    def warning_codes(self) -> frozenset[str]:
        """Of the warnings that the routines gave when they last ran."""
        lists = (entry.get("warning_codes") for entry in self.entries.values())
        return frozenset(str(code) for each in lists if isinstance(each, list) for code in each)

    def outdate(self, names: Iterable[str]) -> None:
        """What these routines found no longer holds."""
        self._settled -= set(names)

    def enter(self, report: RoutineEnded) -> None:
        """Record how a routine ended."""
        warnings = warning_keys(report.finding.warnings)
        # Why the transmon is a qubit stays on record until a whole calibration tries again.
        old = self._entries.get(report.name, {})
        for code, text in zip(old.get("warning_codes", ()), old.get("warnings", ()), strict=False):
            if code == LEVEL_2_UNUSABLE and code not in warnings["warning_codes"]:
                warnings["warning_codes"].append(code)
                warnings["warnings"].append(text)
        entry = {
            "status": report.status,
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "cause": report.cause,
            "run_ids": list(report.run_ids),
            **warnings,
        }
        self._entries[report.name] = {
            k: v for k, v in entry.items() if v
        } | report.finding.numbers()
        if report.status in _SETTLED:
            self._settled.add(report.name)
        else:
            self.outdate([report.name])
        if report.status == "ok":
            self.outdate(ROUTINES[report.name].outdates)
        self.outdate(report.finding.outdates)
