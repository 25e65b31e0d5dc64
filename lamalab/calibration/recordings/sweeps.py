"""Read Ramsey traces and flux maps."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lamalab.arrays import Floats
from lamalab.calibration.recordings.calibration_points import calibration_rows, surely_fringe
from lamalab.calibration.recordings.projection import fringe_axis, map_signal, off_line_warnings
from lamalab.calibration.recordings.recording import Recording
from lamalab.calibration.recordings.signal_columns import (
    SIGNAL_FIELDS,
    by_qubit,
    choose_signal,
    counted_rows,
    measured_signal,
    refuse_huge,
)
from lamalab.coded_warning import CodedWarning, Origin
from lamalab.files import (
    ColumnFinder,
    Field,
    RawColumn,
    RawTable,
    ReadOptions,
    Table,
    read_groups,
    read_raw,
)
from lamalab.files.headings import DELAY
from lamalab.files.matching import GROUP_NAMES, REPEAT_NAMES, is_auxiliary
from lamalab.files.numbers import is_number

_FREQUENCY = Field("frequency", "Hz", synonyms="freq freqs frequencies", vague_names="f")
_BIAS = Field(
    "bias",
    synonyms="biases flux fluxes",
    vague_names="current currents offset voltage dac dc coil coilcurrent dcoffset",
)

RamseyArrays = tuple[Floats, Floats, Floats | None]
MapArrays = tuple[Floats, Floats, Floats]


def read_ramsey_traces(data: object, options: ReadOptions) -> list[Recording[RamseyArrays]]:
    """For each group: the delays (s), the signal, and the rows' counts if there are any."""

    def choose(finder: ColumnFinder) -> None:
        finder.find(DELAY)
        choose_signal(finder)

    return list(map(_trace, _read(data, [DELAY], options, choose)))


def read_flux_maps(data: object, options: ReadOptions) -> list[Recording[MapArrays]]:
    """For each group: the biases, the frequencies (Hz) and the signal."""

    def choose(finder: ColumnFinder) -> None:
        finder.find(_FREQUENCY)
        swept = [c for c in finder.free if c.swept and c.varies and not is_auxiliary(c)]
        swept = [c for c in swept if not c.is_called(f"{GROUP_NAMES} {REPEAT_NAMES}")]
        if len(swept) == 1 and not (finder.is_named(_BIAS) or finder.exact(_BIAS)):
            finder.take(_BIAS, swept[0])
        else:
            finder.find(_BIAS, _is_an_axis)
        choose_signal(finder)

    return list(map(_map, _read(data, [_BIAS, _FREQUENCY], options, choose)))


def _read(
    data: object,
    setpoints: Sequence[Field],
    options: ReadOptions,
    choose: Callable[[ColumnFinder], None],
) -> list[Table]:
    fields = [*setpoints, *SIGNAL_FIELDS]
    tables = read_raw(data, fields, options, [*(f.example for f in setpoints), "signal"])
    if _BIAS in setpoints:
        tables = list(map(_unpivoted, tables))
    if not any(
        each.unit_in(name) is not None for name, _ in options.named for each in SIGNAL_FIELDS
    ):
        tables = [part for table in tables for part in by_qubit(table)]
    groups = read_groups(tables, fields, options, choose, repeats_matter=True)
    return list(map(counted_rows, groups))


def _unpivoted(table: RawTable) -> RawTable:
    """A row for each point of a matrix that has one setpoint in its headings, and one beside."""
    if len(table.columns) < 3 or not all(is_number(c.heading) for c in table.columns[1:]):
        return table
    first, *others = table.columns
    if is_number(first.heading) or len({column.values.shape for column in table.columns}) > 1:
        return table
    headings = np.array([column.heading for column in others], np.dtypes.StringDType())
    beside = first.values.repeat(len(others))
    columns = [
        replace(first, heading=first.heading or "rows", values=beside, swept=True),
        RawColumn("columns", np.tile(headings, len(first.values)), swept=True),
        RawColumn("signal", np.stack([c.values for c in others], axis=1).ravel(), swept=False),
    ]
    lines = None if table.lines is None else table.lines.repeat(len(others))
    return replace(table, columns=columns, lines=lines)


def _is_an_axis(column: RawColumn) -> bool:
    return column.swept is not False and 1 < len(column.levels[0]) <= len(column.values) / 4


def _trace(table: Table) -> Recording[RamseyArrays]:
    delays, (points, origin) = table["delay"], measured_signal(table)
    table.refuse(np.abs(delays) > 1, "delay", "s is over a second; check the unit")
    counts, warnings = table.columns.get("count"), []
    signal_column = table.sources.get("signal")
    if counts is not None and signal_column and signal_column.is_called("count counts"):
        points, origin = points / counts, f"{origin} over {table.sources['count']}"

    def projected(rows: np.ndarray) -> tuple[Floats, str]:
        if points.dtype.kind != "c":
            return points, origin
        axis = fringe_axis(delays[rows], points[rows])
        angle = np.angle(axis, deg=True)
        return (points / axis).real, f"{origin}, projected on the axis at {angle:z.0f}°"

    # A third level's points lie off the fringe's line, and must not turn the axis.
    left_out, number = calibration_rows(
        *_means(delays, projected(surely_fringe(delays))[0], counts)
    )
    kept = ~left_out
    signal, projection = projected(kept)
    if number:
        cause = f"The last {number} points are calibration points, and were left out."
        warnings.append(CodedWarning("calibration_points", Origin.ANALYSIS, cause))
    if points.dtype.kind == "c":
        warnings += off_line_warnings(delays[kept], points[kept], origin)
    arrays = delays[kept], signal[kept], None if counts is None else counts[kept]
    return Recording(table, arrays, projection, warnings, number)


def _means(delays: Floats, signal: Floats, counts: Floats | None) -> tuple[Floats, Floats]:
    """With counts, each row gets the weighted mean of its delay."""
    if counts is None or np.ptp(counts) == 0:
        return delays, signal
    which = np.unique(delays, return_inverse=True)[1]
    return delays, (np.bincount(which, counts * signal) / np.bincount(which, counts))[which]


def _map(table: Table) -> Recording[MapArrays]:
    biases, frequencies = table["bias"], table["frequency"]
    table.refuse(
        (frequencies < 1e8) | (frequencies > 1e12),
        "frequency",
        "Hz is no transmon's; check the unit, and add the local oscillator's frequency",
    )
    refuse_huge(table, "bias")
    (signal, origin), warnings = measured_signal(table), []
    if "count" in table and np.ptp(counts := table["count"]):
        _, first, which = np.unique(
            biases + 1j * frequencies, return_index=True, return_inverse=True
        )
        totals, sums = np.bincount(which, counts), np.zeros(len(first), signal.dtype)
        np.add.at(sums, which, counts * signal)
        biases, frequencies, signal = biases[first], frequencies[first], sums / totals
        if totals.max() > 2 * totals.min():
            cause = "The counts weigh the rows of one point of the map, but all points count alike."
            warnings.append(CodedWarning("unequal_counts", Origin.ANALYSIS, cause))
    if signal.dtype.kind == "c":
        signal, how = map_signal(biases, frequencies, signal)
        origin = f"{origin}, {how}"
    return Recording(table, (biases, frequencies, signal), origin, warnings)
