"""What a comparison found."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lamalab.coded_warning import PYTHON, CodedWarning, Wording
from lamalab.control import Transmon
from lamalab.presentation import Report, Reported
from lamalab.presentation.report import Rows
from lamalab.studies import data_file
from lamalab.studies.curve import Curve
from lamalab.units import show

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEADINGS = ("Protocol", "Shots", "Phase time", "Bits", "Exponent", "Coverage %", "Median error")


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResult(Reported):
    """One curve for each protocol: ``result["lama"]``, ``result[0]``, or in a loop.

    A curve has the keys of ``lamalab compare --json`` as attributes.
    """

    curves: Sequence[Curve]
    station: str
    transmon: Transmon
    finished: bool = True

    def __len__(self) -> int:
        return len(self.curves)

    def __iter__(self) -> Iterator[Curve]:
        return iter(self.curves)

    def __getitem__(self, which: int | str) -> Curve:
        if not isinstance(which, str):
            return self.curves[which]
        by_label = {curve.label: curve for curve in self}
        if which not in by_label:
            raise KeyError(f"{which!r} is none of {', '.join(by_label)}")
        return by_label[which]

    @property
    def warnings(self) -> list[CodedWarning]:
        """The warnings of all curves, each once."""
        return list(dict.fromkeys(warning for curve in self for warning in curve.warnings))

    @property
    def warning_codes(self) -> list[str]:
        """The stable code of each of ``warnings``."""
        return [warning.code for warning in self.warnings]

    @property
    def title(self) -> str:
        """What the curves have in common, in one line."""
        parts = [f"Station {self.station}"]
        if len(times := {curve.case.model.decoherence.coherence_time for curve in self}) == 1:
            (time,) = times
            parts.append(
                f"coherence time {show(time, 's')}" if time < math.inf else "no decoherence"
            )
        fewest, most = min(curve.runs for curve in self), max(curve.runs for curve in self)
        parts.append(f"{most:,} runs each" if fewest == most else f"{fewest:,} to {most:,} runs")
        return ", ".join(parts)

    def ranking(self, bits: float | None = None) -> list[tuple[str, float]]:
        """Each label with the laboratory time (s) that it takes to reach ``bits``, fastest first.

        By default the goal is the precision, where all protocols have that one stop rule.
        Otherwise it is the most bits that all of them reach.
        """
        if bits is None and self._shared_precision is not None:
            times = {
                curve.label: math.inf if _falls_short(curve) else float(curve.lab_time[-1])
                for curve in self
            }
        else:
            goal = self._shared_bits if bits is None else bits
            times = {curve.label: curve.lab_time_to(goal) for curve in self}
        return sorted(times.items(), key=lambda entry: entry[1])

    @property
    def _shared_precision(self) -> float | None:
        precisions = {curve.case.precision for curve in self}
        return precisions.pop() if len(precisions) == 1 else None

    @property
    def _shared_bits(self) -> float:
        return min(float(curve.mean_bits.max()) for curve in self)

    def origin(self) -> dict[str, Any]:
        """The station and its transmon, as JSON."""
        return {"station": self.station, "transmon": self.transmon.model_dump(mode="json")}

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--out FILE.json`` writes. Its ``protocols`` has one for each curve."""
        return data_file.record_of(self.curves, self.origin())

    def to_report(self, wording: Wording = PYTHON) -> Report:
        warnings = []
        for warning in self.warnings:
            labels = ", ".join(curve.label for curve in self if warning in curve.warnings)
            warnings.append(f"{labels}: {warning.worded(wording)}")
        title = f"{self.title}  (seed {self[0].case.settings.seed})"
        return Report(title, self._ranking_rows(), warnings, table=[_HEADINGS, *map(_cells, self)])

    def _ranking_rows(self) -> Rows:
        if len(self) < 2:
            return []
        precision = self._shared_precision
        goal = f"{self._shared_bits:.2f} bits" if precision is None else show(precision, "Hz", 3)
        lines = (
            f"{place}. {label}: {show(time, 's', 3) if time < math.inf else 'not in every run'}"
            for place, (label, time) in enumerate(self.ranking(), start=1)
        )
        return [(f"Laboratory time to {goal}", "\n".join(lines))]

    def to_xarray(self) -> "xarray.Dataset":
        """The curves along ``protocol`` and ``step``, with NaN after a protocol's last step."""
        import xarray

        from lamalab.presentation.datasets import unit_of, with_attributes

        parts = []
        for curve in self:
            keys, columns = curve.to_dict(), curve.columns()
            numbers = {
                k: v for k, v in keys.items() if not isinstance(v, str | list) and k != "seed"
            }
            part = xarray.Dataset({key: ("step", _floats(v)) for key, v in columns.items()})
            part = part.assign({key: _floats([value])[0] for key, value in numbers.items()})
            parts.append(part.assign_coords(step=curve.step).expand_dims(protocol=[curve.label]))
        dataset = xarray.concat(parts, "protocol", join="outer")
        for name, variable in dataset.variables.items():
            variable.attrs["units"] = unit_of(str(name))
        about = {"station": self.station, "seed": self[0].case.settings.seed}
        return with_attributes(dataset, about | {"warnings": self.to_report().warnings})

    def plot(self, ax: "Axes | None" = None) -> "Figure | Axes":
        """Draw the panels of ``--plot`` on a new figure, or the first of them on ``ax``."""
        from lamalab.presentation.figures import new_figure
        from lamalab.studies import plot, style

        if ax is not None:
            plot.draw_information(ax, self.curves)
            return ax
        with style.print_style():
            figure = new_figure(style.PAGE, plot.HEIGHT)
            plot.draw_comparison(figure, self.curves, self.title)
        return figure


def _falls_short(curve: Curve) -> bool:
    return any(warning.code == "precision_not_reached" for warning in curve.warnings)


def _floats(values: list[float | None]) -> list[float]:
    return [math.nan if value is None else value for value in values]


def _cells(curve: Curve) -> tuple[str, ...]:
    value, error = curve.exponent
    return (
        curve.label,
        f"{curve.shots[-1]:,.1f}".removesuffix(".0"),
        show(curve.phase_time[-1], "s"),
        f"{curve.mean_bits[-1]:.3f}±{curve.standard_error[-1]:.3f}",
        "none" if math.isnan(value) else f"{value:.3f}±{error:.3f}",
        f"{100 * curve.coverage:.1f}±{100 * curve.coverage_error:.1f}",
        show(curve.median_error, "Hz", 3),
    )
