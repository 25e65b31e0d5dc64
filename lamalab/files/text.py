"""Text as editors and spreadsheets save it, on any system."""

import codecs
import re
from io import BufferedIOBase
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
            data = read_up_to(file, most_bytes) if path.stat().st_size <= most_bytes else None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if data is None:
        raise InputError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB")
    return decode(data, path)


def read_up_to(file: BufferedIOBase, most_bytes: int) -> bytearray | None:
    """A stream's bytes, or None if they are more. One large read would reserve all the memory."""
    data = bytearray()
    while piece := file.read(1 << 20):
        if len(data) + len(piece) > most_bytes:
            return None
        data += piece
    return data


def decode(data: bytearray, path: Path) -> str:
    """The text in ``data``, as `read_text` gives it. ``path`` is for an error."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")
    raise InputError(f"{path} is not a text file; save it as UTF-8 text")


def _encodings(data: bytearray) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:200]
    if head.count(0) > len(head) / 3:  # UTF-16 without a mark: ASCII with zeros in between
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252")
