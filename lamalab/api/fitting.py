"""The calibration's fits, on data recorded anywhere."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from lamalab.calibration import Finding, FitError
from lamalab.calibration.fits import fit_flux_map, fit_ramsey, fit_readout
from lamalab.calibration.fits.recordings import read_flux_map, read_ramsey, read_shots, shots_source
from lamalab.coded_warning import PYTHON, CodedWarning, Wording, warning_keys
from lamalab.errors import InputError
from lamalab.files import as_source
from lamalab.json_keys import KeysAsAttributes
from lamalab.presentation import Report, Reported
from lamalab.presentation.report import sentences
from lamalab.units import parse

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEADINGS = {"ramsey": ("delay_s", "signal"), "flux": ("bias", "frequency_hz", "signal")}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(KeysAsAttributes, Reported):
    """What `fit` found. The keys of ``lamalab fit --json`` are its attributes."""

    kind: str
    finding: Finding
    _assignments: Mapping[str, list[float]] = field(default_factory=dict)
    """For each prepared state, the share of its shots that is read as each state."""

    @property
    def warnings(self) -> list[CodedWarning]:
        """What may make the fit less than it seems."""
        return list(self.finding.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        matrix = {"assignment_matrix": [*self._assignments.values()]} if self._assignments else {}
        return {**self.finding.numbers(), **matrix, **warning_keys(self.warnings)}

    def to_report(self, wording: Wording = PYTHON) -> Report:
        rows = self.finding.rows()
        for state, row in self._assignments.items():
            shares = (f"{n}: {share:.4f}" for n, share in zip(self._assignments, row, strict=True))
            rows.append((f"prepared {state}, read as", "  ".join(shares)))
        return Report(f"{self.kind.title()} fit", rows, sentences(self.warnings, wording))

    def to_xarray(self) -> "xarray.Dataset":
        """The fitted numbers with their units; for a readout, the assignment matrix too."""
        from lamalab.presentation.datasets import with_numbers

        keys = self.to_dict()
        matrix, dataset = keys.pop("assignment_matrix", None), with_numbers(None, keys)
        if matrix is not None:
            dimensions = ("prepared", "assigned")
            dataset.coords.update(
                {d: (d, [*self._assignments], {"units": "1"}) for d in dimensions}
            )
            dataset["assignment_matrix"] = (dimensions, matrix, {"units": "1"})
        return dataset

    def plot(self, ax: "Axes | None" = None) -> "Figure | Axes":
        """Draw the data and the fit. Returns a new figure, or else ``ax`` with the main plot."""
        from lamalab.calibration.output.figures import plot_findings

        return plot_findings({f"{self.kind.title()} fit": self.finding}, ax)


def fit(
    kind: Literal["ramsey", "readout", "flux"],
    data: object,
    *,
    columns: Mapping[str, str] | None = None,
    anharmonicity: float | str | None = None,
) -> FitResult:
    """Fit a recording, as ``lamalab fit`` does.

    Args:
        kind: ``ramsey`` takes the columns ``delay_s`` and ``signal``; ``flux`` takes ``bias``,
            ``frequency_hz`` and ``signal``; ``readout`` takes ``prepared``, ``i`` and ``q``.
        data: A path, a data frame, a dict of arrays, or an xarray or QCoDeS dataset. Arrays
            without names are those columns in that order, in seconds and hertz. For ``readout``
            they are each state's shots, as complex numbers or as pairs of I and Q.
        columns: The names that ``data`` has for them, such as ``{"signal": "vna_magnitude"}``.
        anharmonicity: For ``flux``, in Hz or with a unit; by default −250 MHz.

    Raises:
        InputError: The data cannot be read, or hold no answer that can be trusted.
    """
    if kind not in ("readout", *_HEADINGS):
        raise InputError(f"kind: should be ramsey, readout or flux, not {kind!r}")
    if anharmonicity is not None and kind != "flux":
        raise InputError(f"anharmonicity: the {kind} fit has no use for it")
    hertz = _anharmonicity(-250e6 if anharmonicity is None else anharmonicity)
    if kind == "readout":
        source = shots_source(data, columns)
    else:
        source = as_source(data, _HEADINGS[kind], columns)
    try:
        if kind == "ramsey":
            return FitResult(kind, fit_ramsey(*read_ramsey(source)))
        if kind == "flux":
            return FitResult(kind, fit_flux_map(*read_flux_map(source), hertz))
        shots = read_shots(source)
        finding, matrix = fit_readout(list(shots.values()), list(shots))
        return FitResult(kind, finding, dict(zip(shots, matrix.tolist(), strict=True)))
    except FitError as error:
        raise FitError(f"{source}: {error}", *error.plots) from None


def _anharmonicity(given: float | str) -> float:
    try:
        hertz = parse(given, "Hz")
    except InputError as error:
        raise InputError(f"anharmonicity: {error}") from None
    if not -2e9 <= hertz < 0:
        raise InputError(f"anharmonicity: a transmon's lies between -2 GHz and 0, not at {hertz:g}")
    return hertz
