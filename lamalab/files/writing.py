"""Write a file whole or not at all."""

import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lamalab.errors import InputError, StorageError

_RETRIES, _RETRY_SECONDS = 10, 0.1


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to. It replaces ``path`` only once it is complete."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: it is a folder, or its folder does not exist")
    draft = path.with_name(f".{secrets.token_hex(4)}-draft{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        _move(draft, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise StorageError(f"{path} cannot be written: {cause}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _move(draft: Path, path: Path) -> None:
    """Windows cannot move or replace an open file, and a virus scanner opens every new one."""
    if sys.platform != "win32":
        draft.replace(path)
        return
    for _ in range(_RETRIES):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(_RETRY_SECONDS)
    raise StorageError(f"{path} cannot be written: it is open in another program, or read-only")
