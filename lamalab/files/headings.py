"""Column headings as people write them: ``delay_s``, ``Delay (ns)``, ``DELAY [µs]``."""

import math
import re
import unicodedata
from dataclasses import dataclass

_PREFIXES = {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_SYMBOLS = {"m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "": 1.0}

# Letter case counts for nothing, so "mhz" is taken as the only one that a transmon has.
SCALES: dict[str, dict[str, float]] = {
    "s": {
        **{symbol + s: x for symbol, x in _SYMBOLS.items() for s in ("s", "sec")},
        **{
            word + s: x for word, x in {**_PREFIXES, "": 1.0}.items() for s in ("second", "seconds")
        },
    },
    "Hz": {
        **{"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
        **{"hertz": 1.0, "kilohertz": 1e3, "megahertz": 1e6, "gigahertz": 1e9},
    },
    "rad": {
        **dict.fromkeys(("rad", "radian", "radians"), 1.0),
        **dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180),
        "mrad": 1e-3,
    },
    "V": {
        **{symbol + "v": x for symbol, x in _SYMBOLS.items()},
        **{word + v: x for word, x in {**_PREFIXES, "": 1.0}.items() for v in ("volt", "volts")},
    },
}
_ANY_SCALE = {*SCALES["V"], "a", "ma", "ua", "μa", "au", "a.u.", "db", "dbm"}
UNITS = frozenset(_ANY_SCALE).union(*SCALES.values())
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:[(\[{]\s*(.*?)\s*[)\]}]|/\s*(\S+))")
_SUFFIXED = re.compile(r"(.*?)[\s_,.-]+(?:in[\s_]+)?([^\s_]+)")


def fold(text: str) -> str:
    """Normalise text for comparing: letter case, padding and look-alike characters."""
    return unicodedata.normalize("NFKC", text).strip(" \t'\"\ufeff\u200b").casefold()


def split_heading(heading: str) -> tuple[list[str], str]:
    """A heading's words and its unit: ``Wait time (ns)`` and ``waitTimeNs`` give the same."""
    spaced = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading[:200]))
    name, unit = spaced, ""
    for text in (fold(heading[:200]), spaced):
        if match := _BRACKETED.fullmatch(text):
            unit = match[2] or match[3] or ""
            # What is no unit may tell two columns apart, as in "Signal (I)".
            name = match[1] if unit in UNITS else text
            break
        if (match := _SUFFIXED.fullmatch(text)) and match[2] in UNITS:
            name, unit = match[1], match[2]
            break
    return re.findall(r"[^\W_]+", name), unit


@dataclass(frozen=True)
class Field:
    """A column to read. With a ``unit`` (s, Hz, rad or V), the file has to state one.

    Without, the numbers are taken at any scale; ``whole`` wants integers and ``text`` words.

    Attributes:
        may_be_complex: Whether complex numbers are taken too.
        synonyms: Other names for it, in lower case and without spaces, separated by spaces.
        vague_names: Likewise, names that count only where no column has a better one.
    """

    name: str
    unit: str = ""
    whole: bool = False
    text: bool = False
    optional: bool = False
    may_be_complex: bool = False
    synonyms: str = ""
    vague_names: str = ""

    def unit_in(self, heading: str) -> str | None:
        """The unit that ``heading`` gives this field: "" for none, None for another column."""
        heading = fold(heading)
        if heading == self.name:
            return ""
        if (match := _BRACKETED.fullmatch(heading)) and match[1] == self.name:
            return match[2] or match[3] or ""
        known = SCALES[self.unit] if self.unit else _ANY_SCALE
        match = _SUFFIXED.fullmatch(heading)
        return match[2] if match and match[1] == self.name and match[2] in known else None

    @property
    def example(self) -> str:
        """An example of a valid heading, for error messages."""
        return f"{self.name}_{self.unit.lower()}" if self.unit else self.name


DELAY = Field(
    "delay",
    "s",
    synonyms="delays wait waits waiting tau taus τ idle evolution precession",
    vague_names="time times t duration durations",
)
"""The gap between the pulses of a Ramsey sequence, under the names that laboratories give it."""
