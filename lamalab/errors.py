"""The faults that lamalab reports. Each message names the cause and, where known, the mend."""


class LamalabError(Exception):
    """A fault that a user can act on; shown without a traceback."""

    exit_status = 1


class InputError(LamalabError, ValueError):
    """An option, a file or an argument cannot be used."""

    exit_status = 2


class UnusedSettingError(InputError):
    """A setting was given to a protocol that has no use for it."""


class InstrumentError(LamalabError):
    """An instrument failed, or answered with something that cannot be trusted."""


class StorageError(LamalabError):
    """The database cannot be read or written."""
