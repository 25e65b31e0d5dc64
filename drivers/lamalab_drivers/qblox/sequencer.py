"""One sequencer of a cluster, and the faults that only its flags tell of."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lamalab.errors import InputError, InstrumentError
from lamalab_drivers.faults import reporting
from lamalab_drivers.qblox.sequences import SequenceDict

_FATAL = ("FORCED_STOP", "OUTPUT_OVERFLOW", "CLOCK_INSTABILITY")  # even as mere warnings
_SATURATION = ("ACQ_INTEGRATOR_OUT_OF_RANGE", "ACQ_SCOPE_OUT_OF_RANGE")


class QbloxSequencer:
    """``channel`` is the vendor's object for it."""

    def __init__(self, channel: Any) -> None:
        self.channel = channel
        self.saturated = self.acquired = False

    def load(self, sequence: SequenceDict) -> None:
        """Upload the sequence, unless the sequencer holds it already.

        The vendor's driver remembers it, and so knows of a reset and of a script's own upload.
        """
        held = self.channel.sequence.cache
        if not (held.valid and held.get(get_if_invalid=False) == sequence):
            held.invalidate()
            self.channel.sequence(sequence)

    def stopped(self) -> bool:
        """Whether the program has run to its end. The status says OKAY even after an underrun."""
        status = self.channel.get_sequencer_status()
        errors = [flag.name for flag in status.err_flags]
        flags = [flag.name for flag in (*status.info_flags, *status.warn_flags)] + errors
        self.saturated = any(flag.startswith(_SATURATION) for flag in flags)
        self.acquired = "ACQ_BINNING_DONE" in flags
        faults = {f for f in flags if f in (*_FATAL, *errors) and not f.startswith(_SATURATION)}
        if faults:
            raise InstrumentError(f"{self.channel.full_name} reports {', '.join(sorted(faults))}")
        return bool(status.state.name == "STOPPED")


def find_module(cluster: Any, key: str, slot: int, kind: str) -> Any:
    """The RF module of the ``kind`` QCM or QRM in this slot."""
    if not hasattr(cluster, "get_connected_modules"):
        raise InputError(f"driver: {cluster.name!r} is no Qblox Cluster")
    module = cluster.get_connected_modules().get(slot)
    if not (module and getattr(module, f"is_{kind.lower()}_type") and module.is_rf_type):
        raise InputError(f"{key}.slot: {cluster.name} has no {kind}-RF in slot {slot}")
    return module


@contextmanager
def cluster_errors(cluster: Any, *, read_queue: bool = True) -> Iterator[None]:
    """Report a lost connection, and whatever is in the cluster's error queue afterwards.

    Between two batches each command is dead time, so the queue may be left for a later call.
    """
    with reporting(f"{cluster.name} reports an error"):
        try:
            yield
            if read_queue:
                cluster.check_error_queue()
        except OSError as error:
            raise InstrumentError(
                f"the connection to {cluster.name} failed, and its outputs may still be on; "
                f"check its cable and power: {error}"
            ) from error
