"""Run routines one after another, each on the description that the last one left."""

from collections.abc import Callable, Collection, Mapping
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from typing import Any

from qcodes.dataset import AtomicConnection

from lamalab.calibration.bench import AbortedError, Bench
from lamalab.calibration.events import (
    Acquired,
    CalibrationEnded,
    CalibrationEvent,
    CalibrationListener,
    RoutineEnded,
    RoutineStarted,
)
from lamalab.calibration.findings import Finding, FitError
from lamalab.calibration.ledger import Ledger
from lamalab.calibration.raw_data import RawData
from lamalab.calibration.routines import ROUTINES
from lamalab.calibration.routines.flux import rebiased
from lamalab.control import Transmon
from lamalab.errors import InputError
from lamalab.magnetometer import Magnetometer
from lamalab.sequencer import RunControl
from lamalab.station import Calibration
from lamalab.storage import open_database

_AVERAGING = (0.1, 100.0)
_UNMEASURED_ARC = (
    "Flux and field rest on the arc as the station file describes it; give flux.slope_error there."
)


def calibrate(
    magnetometer: Magnetometer,
    *listeners: CalibrationListener,
    routines: Collection[str] | None = None,
    bias: float | None = None,
    averaging: float = 1.0,
    seed: int | None = None,
    remote: RunControl | None = None,
) -> CalibrationEnded:
    """Run the named routines, or all, in the chain's order. The magnetometer stays as it was.

    ``bias`` is a new operating point, ``averaging`` multiplies every number of shots, and
    ``seed`` restarts a simulated chip's randomness. Pass the result to `save`.
    """
    if unknown := [name for name in routines or () if name not in ROUTINES]:
        raise InputError(f"routine {unknown[0]!r} is unknown; choose from {', '.join(ROUTINES)}")
    if not _AVERAGING[0] <= averaging <= _AVERAGING[1]:
        raise InputError("averaging must lie between {:g} and {:g}".format(*_AVERAGING))
    if not magnetometer.transmon.drive.gate_duration:
        raise InputError(
            "station: its gates take no time, so it has no spectrum to calibrate on; "
            "try sim-uncalibrated"
        )
    names = [name for name in ROUTINES if not routines or name in routines]
    chain = _Chain(magnetometer, listeners, remote or RunControl(), averaging)
    if bias is not None:
        chain.transmon = rebiased(magnetometer.transmon, magnetometer.rack, bias)
        chain.ledger.outdate(ROUTINES)
    with magnetometer.exclusive(), open_database(magnetometer.db, write=True) as connection:
        if seed is not None and (simulation := magnetometer.rack.awg.simulation):
            simulation.seed(seed)
        try:
            chain.run(names, connection)
        finally:
            try:
                magnetometer.go_to_operating_point()
            finally:
                ended = chain.end(len(names))
    return ended


class _Chain:
    def __init__(
        self,
        magnetometer: Magnetometer,
        listeners: tuple[CalibrationListener, ...],
        remote: RunControl,
        averaging: float,
    ) -> None:
        self.transmon = magnetometer.transmon
        earlier = (magnetometer.calibration or {}).get("routines", {})
        self.ledger = Ledger(earlier, self.transmon.calibrated)
        self._magnetometer, self._listeners = magnetometer, listeners
        self._remote, self._averaging = remote, averaging
        self._reports: list[RoutineEnded] = []

    def run(self, names: list[str], connection: AtomicConnection) -> None:
        if (source := self._magnetometer.rack.flux_source) is not None:
            source.bias(self.transmon.flux.bias)
        for index, name in enumerate(names):
            self._emit(RoutineStarted(name, ROUTINES[name].title, index, len(names)))
            with closing(RawData(connection, self._magnetometer, name, self.transmon)) as raw_data:
                report = replace(self._attempt(name, raw_data), run_ids=tuple(raw_data.run_ids))
            self.ledger.enter(report)
            self._reports.append(report)
            self._emit(report)
            if report.status == "aborted" or (report.status == "failed" and ROUTINES[name].vital):
                return

    def end(self, planned: int) -> CalibrationEnded:
        statuses = [report.status for report in self._reports]
        whole = len(statuses) == planned and set(statuses) <= {"ok", "skipped"}
        outstanding = self.ledger.outstanding
        ended = CalibrationEnded(
            "completed" if whole else "aborted" if "aborted" in statuses else "failed",
            Calibration(
                lamalab_calibration=1,
                created=datetime.now().astimezone().replace(microsecond=0),
                station=self._magnetometer.station_name,
                simulated=self._magnetometer.simulated,
                transmon=self.transmon.replace(calibrated=whole and not outstanding),
                routines=self.ledger.entries,
            ),
            tuple(self._reports),
            outstanding,
            self._magnetometer.simulated,
        )
        self._emit(ended)
        return ended

    def _attempt(self, name: str, raw_data: RawData) -> RoutineEnded:
        routine, rack = ROUTINES[name], self._magnetometer.rack
        report = RoutineEnded(name, routine.title, "failed", Finding())
        if routine.sweeps_bias and rack.flux_source is None:
            finding = Finding(warnings=(_UNMEASURED_ARC,))
            return replace(report, status="skipped", finding=finding, cause="no flux source")
        bench = Bench(
            rack, self.transmon, raw_data, self._remote, self._show(name), self._averaging
        )
        finding = Finding()
        try:
            finding = routine.run(bench)
            self.transmon = Transmon.read(_changed(self.transmon.model_dump(), finding.changes))
            report = replace(report, status="ok")
        except AbortedError:
            report = replace(report, status="aborted")
        except InputError as error:
            finding = Finding(plots=error.plots if isinstance(error, FitError) else finding.plots)
            report = replace(report, cause=str(error))
        warnings = (*finding.warnings, *rack.take_warnings())
        return replace(report, finding=replace(finding, warnings=warnings))

    def _show(self, name: str) -> Callable[..., None]:
        return lambda plot, done: self._emit(Acquired(name, plot, done))

    def _emit(self, event: CalibrationEvent) -> None:
        for listener in self._listeners:
            listener(event)


def _changed(description: dict[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    for key, value in changes.items():
        section, _, name = key.rpartition(".")
        (description[section] if section else description)[name] = value
    return description
