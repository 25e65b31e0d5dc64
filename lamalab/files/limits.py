"""How much a file may hold. Readers check what it claims before they unpack anything."""

from lamalab.errors import InputError

MOST_BYTES = 500_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 1000
MOST_ARRAYS = 1000
MOST_VALUES = 10_000_000
MOST_UNPACKED_BYTES = 100_000_000
MOST_WORKBOOK_BYTES = 50_000_000
MOST_WORKBOOK_CELLS = 2_000_000
MOST_GROUPS = 200


class SizeBudget:
    """Counts the arrays of one file. A file that really is larger may hold more than the limits.

    Args:
        where: The file, for an error.
        stored_bytes: Its size on the disk.
    """

    def __init__(self, where: object, stored_bytes: int) -> None:
        self._where, self._values, self._bytes = where, 0, 0
        self.most_values = max(MOST_VALUES, stored_bytes)
        self._most_bytes = max(MOST_UNPACKED_BYTES, 2 * stored_bytes)

    def spend(self, values: int, bytes_each: int) -> None:
        """Count an array that is about to be read, or raise if it is too much."""
        self._values += values
        self._bytes += values * bytes_each
        if self._values > self.most_values or self._bytes > self._most_bytes:
            raise InputError(
                f"{self._where} unpacks to more than the limit of {self.most_values:,} values or "
                f"{self._most_bytes / 1e6:.0f} MB; save the part that you need by itself"
            )

    def check_grid(self, rows: int, columns: int) -> None:
        """Raise if a grid is too large once each point has its own copy of the setpoints."""
        if rows * columns > 4 * self.most_values:
            raise InputError(
                f"{self._where}: {columns} columns of {rows:,} rows are more than the limit of "
                f"{4 * self.most_values:,} values in a table"
            )
