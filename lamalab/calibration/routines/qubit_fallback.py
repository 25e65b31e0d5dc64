"""Go on with a qubit where level 2 cannot be used."""

from dataclasses import replace

from lamalab.calibration.findings import Finding
from lamalab.coded_warning import CodedWarning, Origin

LEVEL_2_UNUSABLE = "level_2_unusable"


def as_qubit(finding: Finding, cause: str) -> Finding:
    """The finding with a warning that gives the ``cause``, and with two levels from here on."""
    warning = CodedWarning(
        LEVEL_2_UNUSABLE,
        Origin.ANALYSIS,
        f"Level 2 cannot be used: {cause}. The transmon is calibrated as a qubit, and measurements "
        "will use two levels.",
        "The next whole {command:calibrate} tries level 2 again.",
    )
    return replace(
        finding,
        warnings=(warning, *finding.warnings),
        changes={**finding.changes, "levels": 2},
        outdates=(*finding.outdates, "fringes"),
    )
