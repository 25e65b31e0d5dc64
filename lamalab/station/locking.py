"""Keep two processes on this computer from driving the same instruments.

Each instrument's address has a lock, which the operating system releases when its holder dies.
"""

import hashlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from qcodes.instrument import Instrument

from lamalab.control import Awg
from lamalab.errors import InstrumentError
from lamalab.station.schema import StationFile

# One folder for all users, which the temporary folder of the environment need not be.
_FOLDER = Path(os.environ.get("PROGRAMDATA", "C:/ProgramData") if os.name == "nt" else "/tmp")
_FOLDER /= "lamalab-locks"
_ADDRESS_KEYS = ("address", "identifier", "host", "ip", "ip_address", "serial", "serial_number")
_NETWORK = re.compile(r"(?:tcpip\d*::|ip://)(?P<host>\[.*\]|[^:]+)(?:::(?P<device>[^:]+))?.*")


@contextmanager
def claim(file: StationFile, classes: dict[str, type[Instrument]]) -> Iterator[None]:
    """Hold the station's real instruments, or raise `InstrumentError` with none of them held."""
    with ExitStack() as stack:
        for identity, name in sorted(identities(file, classes).items()):
            path = _FOLDER / hashlib.sha256(identity.encode()).hexdigest()[:32]
            lock = FileLock(path.with_suffix(".lock"), 0, mode=0o666, thread_local=False)
            try:
                _make_folder()
                stack.enter_context(lock)
            except Timeout:
                raise InstrumentError(
                    f"{name} ({identity}) is in use by {_holder(path)}; end that one first"
                ) from None
            except OSError as error:
                raise InstrumentError(f"{name} cannot be locked in {_FOLDER}: {error}") from None
            with suppress(OSError):
                path.unlink(missing_ok=True)
                with path.open("x", encoding="utf-8") as note:  # never through a link
                    note.write(f"process {os.getpid()}, with {file.path.absolute()}")
        yield


def identities(file: StationFile, classes: dict[str, type[Instrument]]) -> dict[str, str]:
    """What tells each real instrument from others, and its name. Simulated ones have nothing."""
    found = {
        identity: name
        for name, entry in file.instruments.items()
        if (identity := _identity({**entry.get("init", {}), **entry}, classes[name]))
    }
    name = file.instruments[file.magnetometer]["init"]["awg"]
    if not found and getattr(classes[name], "simulation", None) is Awg.simulation:
        return {file.instruments[name]["type"]: name}  # a real AWG that finds its own way
    return found


def _identity(keys: dict[str, Any], kind: type[Instrument]) -> str | None:
    if any(base.__name__ == "AlazarTechATS" for base in kind.__mro__):
        return f"AlazarTech system {keys.get('system_id', 1)} board {keys.get('board_id', 1)}"
    given = next((keys[key] for key in _ADDRESS_KEYS if keys.get(key) is not None), None)
    if given is None:
        return None
    address = re.sub(
        r"^(?:asrl)?com(\d+)(?:::instr)?$", r"asrl\1::instr", str(given).strip().lower()
    )
    if network := _NETWORK.fullmatch(address):
        host, device = network["host"], network["device"] or ""
    elif "::" in address:
        return re.sub(r"^(gpib|usb)0?::", r"\g<1>0::", address).removesuffix("::instr")
    else:
        host, device = address, str(keys.get("port") or "")
    host = "127.0.0.1" if host == "localhost" else host
    # An instrument answers on several ports, but a tunnel or a gateway has one for each.
    shared = host.startswith("127.") or device.startswith("gpib")
    return f"{host} {device}".strip() if shared else host


def _make_folder() -> None:
    with suppress(FileExistsError):
        _FOLDER.mkdir()
        _FOLDER.chmod(0o777)
        if sys.platform == "win32":
            # There, only its creator may open a lock file for writing, unless the folder lets
            # the group Users (this SID) modify all that is in it.
            grant = ["icacls", str(_FOLDER), "/grant", "*S-1-5-32-545:(OI)(CI)M"]
            with suppress(OSError):
                subprocess.run(grant, capture_output=True, check=False)


def _holder(note: Path) -> str:
    try:
        return note.read_text("utf-8") or "another process"
    except OSError:
        return "another process"
