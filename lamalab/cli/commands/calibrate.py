"""``lamalab calibrate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lamalab.cli import terminal
from lamalab.cli.interruption import aborting_on_signals
from lamalab.cli.options import DATABASE, Database, Json, Station
from lamalab.errors import InputError, InstrumentError

if TYPE_CHECKING:
    from lamalab.calibration import CalibrationEnded


def calibrate(
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The calibration; its report goes beside it.")
    ] = Path("calibration.yaml"),
    station: Station = "sim",
    calibration: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from this calibration, not the station file's."),
    ] = None,
    routine: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run only this routine. Give it again for more."),
    ] = None,
    bias: Annotated[
        float | None,
        typer.Option(metavar="X", help="Move to this operating bias, in the flux source's unit."),
    ] = None,
    averaging: Annotated[
        float, typer.Option(metavar="X", help="Take this many times as many shots.")
    ] = 1.0,
    seed: Annotated[
        int | None,
        typer.Option(
            min=0, max=2**64 - 1, metavar="N", help="The same seed gives the same simulated shots."
        ),
    ] = None,
    db: Database = DATABASE,
    as_json: Json = False,
) -> None:
    """Tune up the transmon, and write the file that other commands take as --calibration.

    The routines, in order: resonator, spectroscopy-01, rabi-01, spectroscopy-12, rabi-12,
    readout-frequency, relaxation, flux, ramsey-01, ramsey-12, discrimination, gates, fringes.
    """
    from lamalab import calibration as engine
    from lamalab.cli.calibration_progress import CalibrationProgress
    from lamalab.sequencer import RunControl
    from lamalab.station import connect

    try:
        engine.check_target(out)
    except InputError as error:
        raise InputError(f"--out: {error}") from None
    remote, endings = RunControl(), list[engine.CalibrationEnded]()

    def note(event: engine.CalibrationEvent) -> None:
        if isinstance(event, engine.CalibrationEnded):
            endings.append(event)

    with (
        connect(station, db=db, calibration=calibration) as magnetometer,
        aborting_on_signals(remote.abort),
    ):
        try:
            with CalibrationProgress(as_json) as progress:
                ended = engine.calibrate(
                    magnetometer,
                    note,
                    progress,
                    routines=routine,
                    bias=bias,
                    averaging=averaging,
                    seed=seed,
                    remote=remote,
                )
        finally:  # what was found before an instrument's fault is worth keeping too
            if endings and endings[0].routines:
                _save(endings[0], out, as_json)
    if failed := [each for each in ended.routines if each.status == "failed"]:
        raise InstrumentError(f"the routine {failed[0].name} failed: {failed[0].cause}")


def _save(ended: "CalibrationEnded", out: Path, as_json: bool) -> None:
    from lamalab.calibration.report import summary, verdict
    from lamalab.calibration.saving import save

    saved, calibrated = save(ended, out), ended.calibration.transmon.calibrated
    if as_json:
        terminal.print_json(
            {
                "status": ended.status,
                "calibrated": calibrated,
                "outstanding": list(ended.outstanding),
                "file": str(saved.file),
                "report": str(saved.report),
            }
        )
    else:
        lines = [f"Transmon:    {summary(ended.calibration.transmon)}"] if calibrated else []
        lines += [f"Calibration: {saved.file}", f"Report:      {saved.report}"]
        lines += [f"Earlier one: {saved.earlier}"] if saved.earlier else []
        terminal.out.print(*lines, sep="\n", soft_wrap=True)
    if not calibrated:
        terminal.warn(verdict(ended))
