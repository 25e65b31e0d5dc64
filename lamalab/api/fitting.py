"""The calibration's fits, on data recorded anywhere."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from lamalab.calibration import Finding, FitError
from lamalab.calibration.fits import fit_flux_map, fit_ramsey, fit_readout
from lamalab.calibration.recordings import Recording, read_flux_maps, read_ramsey_traces, read_shots
from lamalab.coded_warning import PYTHON, CodedWarning, Wording, warning_keys
from lamalab.errors import InputError
from lamalab.files import Columns, ReadOptions
from lamalab.files.groups import group_title
from lamalab.json_keys import KeysAsAttributes
from lamalab.presentation import Report, Reported
from lamalab.presentation.grouped import GroupResults
from lamalab.presentation.report import sentences
from lamalab.units import parse

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KINDS = ("ramsey", "readout", "flux")


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(KeysAsAttributes, Reported):
    """What `fit` found. The keys of ``lamalab fit --json`` are its attributes."""

    kind: str
    finding: Finding
    _assignments: Mapping[str, list[float]] = field(default_factory=dict)
    """For each prepared state, the share of its shots that is read as each state."""
    _reading: Mapping[str, Any] = field(default_factory=dict)
    """The keys that say how the data were read."""
    _setpoints: Mapping[str, str] = field(default_factory=dict)
    """The file's own name for each setpoint that had another name."""

    @property
    def warnings(self) -> list[CodedWarning]:
        """What may make the fit less than it seems."""
        return list(self.finding.warnings)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        matrix = {"assignment_matrix": [*self._assignments.values()]} if self._assignments else {}
        return {**self.finding.numbers(), **matrix, **self._reading, **warning_keys(self.warnings)}

    def to_report(self, wording: Wording = PYTHON) -> Report:
        rows = self.finding.rows()
        for state, row in self._assignments.items():
            shares = (f"{n}: {share:.4f}" for n, share in zip(self._assignments, row, strict=True))
            rows.append((f"prepared {state}, read as", "  ".join(shares)))
        rows += [(f"{name} from", column) for name, column in self._setpoints.items()]
        if self._reading.get("projection", "signal") != "signal":
            rows.append(("signal from", self._reading["projection"]))
        return Report(self._title, rows, sentences(self.warnings, wording))

    @property
    def _title(self) -> str:
        group = group_title(self._reading.get("group", {}))
        return ", ".join(filter(None, [f"{self.kind.title()} fit", group]))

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

        return plot_findings({self._title: self.finding}, ax)


def fit(
    kind: Literal["ramsey", "readout", "flux"],
    data: object,
    *,
    columns: Columns | None = None,
    select: Mapping[str, object] | None = None,
    run: int | None = None,
    anharmonicity: float | str | None = None,
) -> Any:
    """Fit a recording, as ``lamalab fit`` does.

    Args:
        kind: ``ramsey`` takes the columns ``delay_s`` and ``signal``; ``flux`` takes ``bias``,
            ``frequency_hz`` and ``signal``; ``readout`` takes ``prepared``, ``i`` and ``q``.
        data: A path, a data frame, a dict of arrays, or an xarray or QCoDeS dataset. Arrays
            without names are those columns in that order, in seconds and hertz. For ``readout``
            they are each state's shots, as complex numbers or as pairs of I and Q.
        columns: The names that ``data`` has for them, such as ``{"signal": "vna_magnitude"}``.
            A key may add a unit, as ``delay_ns`` does. A list names unnamed columns in order.
        select: Take only these rows, such as ``{"qubit": 1}``.
        run: The run's number, if ``data`` is the path of a QCoDeS database.
        anharmonicity: For ``flux``, in Hz or with a unit; by default −250 MHz.

    Returns:
        A `FitResult`; for data of several groups, such as qubits, a list with one for each. The
        list's ``refusals`` say why any group has none.

    Raises:
        InputError: The data cannot be read, or hold no answer that can be trusted.
    """
    outcomes = fit_groups(kind, data, ReadOptions.of(columns, select, run), anharmonicity)
    results = [outcome for _, outcome in outcomes if isinstance(outcome, FitResult)]
    refusals = [outcome for _, outcome in outcomes if isinstance(outcome, FitError)]
    if not results:
        raise FitError("\n".join(map(str, refusals)), *refusals[0].plots)
    return results[0] if len(outcomes) == 1 else GroupResults(results, list(map(str, refusals)))


def fit_groups(
    kind: str, data: object, options: ReadOptions, anharmonicity: float | str | None = None
) -> list[tuple[dict[str, Any], FitResult | FitError]]:
    """What names each group in ``data``, with its result or with the reason why it has none."""
    if kind not in _KINDS:
        raise InputError(f"kind: should be ramsey, readout or flux, not {kind!r}")
    if anharmonicity is not None and kind != "flux":
        raise InputError(f"anharmonicity: the {kind} fit has no use for it")
    hertz = _anharmonicity(-250e6 if anharmonicity is None else anharmonicity)
    readers = {"ramsey": read_ramsey_traces, "flux": read_flux_maps, "readout": read_shots}
    recordings: list[Recording[Any]] = readers[kind](data, options)  # type: ignore[assignment]
    return [(each.table.group, _fitted(kind, each, hertz)) for each in recordings]


def _fitted(kind: str, recording: Recording[Any], anharmonicity: float) -> FitResult | FitError:
    table, arrays, assignments = recording.table, recording.arrays, {}
    warnings = (*table.warnings, *recording.warnings)
    try:
        if kind == "ramsey":
            finding = fit_ramsey(*arrays)
        elif kind == "flux":
            finding = fit_flux_map(arrays[0], arrays[1], arrays[2], anharmonicity)
        else:
            finding, matrix = fit_readout(list(arrays.values()), list(arrays))
            assignments = dict(zip(arrays, matrix.tolist(), strict=True))
    except FitError as error:
        where = ", ".join(filter(None, [table.path, group_title(table.group)]))
        # What was doubtful in the reading may well be the cause.
        return FitError(
            ". ".join([f"{where}: {error}", *[" ".join(warnings)] * bool(warnings)]), *error.plots
        )
    reading = {
        "group": table.group,
        "projection": recording.projection,
        "missing_rows": table.missing_rows,
    }
    if recording.calibration_points is not None:
        reading["calibration_points"] = recording.calibration_points
    setpoints = {
        name: str(column)
        for name in ("delay", "bias", "frequency", "prepared")
        if (column := table.sources.get(name)) and column.heading and column.names[0] != [name]
    }
    finding = replace(finding, warnings=(*finding.warnings, *warnings))
    return FitResult(kind, finding, assignments, reading, setpoints)


def _anharmonicity(given: float | str) -> float:
    try:
        hertz = parse(given, "Hz")
    except InputError as error:
        raise InputError(f"anharmonicity: {error}") from None
    if not -2e9 <= hertz < 0:
        raise InputError(f"anharmonicity: a transmon's lies between -2 GHz and 0, not at {hertz:g}")
    return hertz
