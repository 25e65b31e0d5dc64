"""Text as editors and spreadsheets save it, on any system."""

import codecs
import re
from pathlib import Path

from lamalab.errors import InputError

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text with plain line ends. What is not Unicode is read as Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1) if path.stat().st_size <= most_bytes else None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if data is None or len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")
    raise InputError(f"{path} is not a text file; save it as UTF-8 text")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:200]
    if head.count(0) > len(head) / 3:  # UTF-16 without a mark: ASCII with zeros in between
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252")
