"""Tell a run that is being taken from one whose process died: the first holds a file lock."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def sign_of_life(db: str | PathLike[str]) -> Iterator[str]:
    """Hold a lock beside the database, which any death releases; yields its token."""
    token = secrets.token_hex(6)
    path = _lock_file(db, token)
    try:
        with FileLock(path):
            yield token
    finally:
        with suppress(OSError):
            path.unlink()


def is_alive(db: str | PathLike[str], token: str) -> bool:
    """Whether some process still holds the lock with this token."""
    path = _lock_file(db, token)
    if not (token.isalnum() and path.exists()):
        return False
    try:
        with FileLock(path, timeout=0.05, poll_interval=0.01):  # another reader may be looking too
            return False
    except (Timeout, OSError):  # without the right to look, give the run the benefit of the doubt
        return True


def _lock_file(db: str | PathLike[str], token: str) -> Path:
    file = Path(db).expanduser().resolve()
    return file.with_name(f"{file.name}-{token}.lock")
