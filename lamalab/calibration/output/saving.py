"""Write a calibration and its report, so that no earlier calibration is ever lost."""

from pathlib import Path
from typing import NamedTuple

from lamalab.calibration.output.calibration_file import read_calibration
from lamalab.calibration.output.file_text import calibration_text
from lamalab.calibration.output.report import GENERATOR, report_html
from lamalab.calibration.output.writing import check_writable, write_atomically
from lamalab.calibration.result import CalibrationResult
from lamalab.errors import InputError

_SUFFIXES = (".yaml", ".yml")


class Saved(NamedTuple):
    """Where things went. ``earlier`` is the new name of the calibration that was replaced."""

    file: Path
    report: Path
    earlier: Path | None


def check_target(path: Path) -> None:
    """Raise `InputError` unless `save` could write here and replace only a calibration."""
    path = path.expanduser()
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} is to be a YAML file; end its name in .yaml")
    check_writable(path)
    if path.exists():
        try:
            read_calibration(path)
        except InputError as error:
            raise InputError(f"{path} would be replaced; move it first. {error}") from None
    report = path.with_suffix(".html")
    if report.exists() and not (report.is_file() and GENERATOR.encode() in report.read_bytes()):
        raise InputError(f"{report} would be replaced by the report; move it first")


def save(ended: CalibrationResult, path: Path) -> Saved:
    """Write the file, and the report beside it as ``.html``.

    A calibration that was there is kept under its date. One that failed or was aborted goes
    to ``NAME.partial.yaml``, and leaves the last good one in use.
    """
    path, earlier = path.expanduser(), None
    if ended.status != "completed":
        path = path.with_suffix(f".partial{path.suffix}")
    elif path.exists():
        earlier = _keep(path)
    write_atomically(path, calibration_text(ended.calibration).encode())
    write_atomically(path.with_suffix(".html"), report_html(ended).encode())
    return Saved(path, path.with_suffix(".html"), earlier)


def _keep(path: Path) -> Path:
    stamp = f"{read_calibration(path).created:%Y-%m-%dT%H%M%S}"
    while (kept := path.with_suffix(f".{stamp}{path.suffix}")).exists():
        stamp += "+"
    for suffix in (path.suffix, ".html"):
        if path.with_suffix(suffix).is_file():
            write_atomically(kept.with_suffix(suffix), path.with_suffix(suffix).read_bytes())
    return kept
