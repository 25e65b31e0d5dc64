"""Turn whatever a vendor's library raises into a fault that names the instrument."""

from collections.abc import Iterator
from contextlib import contextmanager

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.errors import InputError, InstrumentError, LamalabError


def short_rest_error(need: str) -> InputError:
    """For a shot that follows the last one too soon. ``need`` says what the instrument needs."""
    return InputError(
        f"readout.reset_time: {need}. For shots without a reset, raise readout.restless.pause, or "
        "calibrate on this rack"
    )


def saturation_warning(name: str) -> CodedWarning:
    """For a digitizer whose input ``name`` was overdriven."""
    return CodedWarning(
        "saturation",
        Origin.INSTRUMENT,
        f"{name} was saturated, so its IQ points are distorted and outcomes may be wrong.",
        "Attenuate its input and calibrate the readout again.",
    )


@contextmanager
def reporting(what: str) -> Iterator[None]:
    """``what`` opens the message, and the library's own words follow."""
    try:
        yield
    except LamalabError:
        raise
    except Exception as error:
        raise InstrumentError(f"{what}: {_words(error)}") from error


def _words(error: Exception) -> str:
    # QCoDeS appends what it was doing to an exception's arguments.
    texts = [part for part in error.args if isinstance(part, str)]
    return "; ".join(texts) or type(error).__name__
