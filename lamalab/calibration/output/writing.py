"""Learn before the work whether its result can be written, and then write it whole."""

import tempfile
from pathlib import Path

from lamalab.errors import InputError
from lamalab.files import replacing


def check_writable(path: Path) -> None:
    """Raise `InputError` unless a file can be made at ``path``."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def write_atomically(path: Path, content: bytes) -> None:
    """A reader, or a crash, finds either the old file or the whole new one."""
    with replacing(path.resolve()) as draft:
        draft.write_bytes(content)
