"""Read cells as numbers, with decimal points or commas. Ambiguous cells are refused."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from lamalab.arrays import Complexes, Floats
from lamalab.files.headings import fold

_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(\D*)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SEPARATORS = re.compile(r"[-+]?\d{1,3}([.,' ’]\d{3})+([.,]\d+)?")
_COMPLEX = re.compile(r"\(?[-+]?(?:[\d.]|nan)[-+\d.ena ]*[ij]\)?")
_MISSING = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "<na>", "null", "none", "--"})


class CellError(Exception):
    """The cell at ``row`` cannot be read, for the reason in the message."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_number(cell: str) -> bool:
    """Whether a cell starts with a number, if only one that `read_numbers` would refuse."""
    text = _plain(cell)
    return bool(_NUMBER.fullmatch(text) or _SEPARATORS.fullmatch(text))


def is_complex(cell: str) -> bool:
    """Whether a cell is written as Python or MATLAB write a complex number."""
    return _COMPLEX.fullmatch(_plain(cell)) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that nothing was measured."""
    return fold(cell) in _MISSING


def read_complex(cells: Sequence[str]) -> Complexes:
    """The cells as complex numbers, with decimal points."""
    values = np.empty(len(cells), complex)
    for row, cell in enumerate(cells):
        try:
            values[row] = complex(re.sub(r"i(?=\)?$)", "j", _plain(cell).replace(" ", "")))
        except ValueError:
            raise CellError(row, f"{cell!r} is not a complex number") from None
    return values


def decimal_commas(columns: Sequence[Sequence[str]], delimiter: str) -> bool:
    """Whether the table shows that its commas are decimal, and do not group thousands."""
    with_commas = (cell for column in columns for cell in column if "," in cell)
    if delimiter == ";":
        return any(with_commas)
    numbers = (_NUMBER.fullmatch(_plain(cell)) for cell in with_commas)
    return any(number and not _GROUPED.fullmatch(number[1]) for number in numbers)


def read_numbers(
    cells: Sequence[str], scale: float | None, scales: Mapping[str, float], commas: bool
) -> Floats:
    """The cells times ``scale``. A cell may name one of ``scales``, and must if there is none."""
    if scale is not None and not commas and "_" not in "".join(cells):
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            pass
        else:
            if np.isfinite(values).all():
                return scaled(values, scale)
    read = [_read(row, cell, scale, scales, commas) for row, cell in enumerate(cells)]
    values, factors = np.array(read).T
    for factor in np.unique(factors):
        values[factors == factor] = scaled(values[factors == factor], factor)
    return values


def scaled(values: Floats, scale: float) -> Floats:
    """Dividing by 1e9 makes 15 ns the float 15e-9, which multiplying by 1e-9 does not."""
    inverse = round(1 / scale)
    return values / inverse if abs(inverse * scale - 1) < 1e-12 else values * scale


def _plain(cell: str) -> str:
    return fold(cell).replace("−", "-")


def _read(
    row: int, cell: str, scale: float | None, scales: Mapping[str, float], commas: bool
) -> tuple[float, float]:
    match = _NUMBER.fullmatch(text := _plain(cell))
    if not match or (match[2] and match[2] not in scales):
        if _SEPARATORS.fullmatch(text):
            raise CellError(row, f"{cell!r} has thousands separators; save the file without them")
        raise CellError(row, f"{cell!r} is not a number" if text else "the cell is empty")
    digits = match[1]
    if ("." if commas else ",") in digits and (not commas or _GROUPED.fullmatch(digits)):
        raise CellError(row, f"{cell!r} may hold thousands or decimals; write decimal points only")
    if not np.isfinite(value := float(digits.replace(",", "."))):
        raise CellError(row, f"{cell!r} is too large")
    factor = scales[match[2]] if match[2] else scale
    if factor is None:
        raise CellError(row, f"{cell!r} has no unit, and neither has the column's heading")
    return value, factor
