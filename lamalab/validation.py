"""Frozen records that refuse unknown keys and say what is wrong in the user's words."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from lamalab.errors import InputError
from lamalab.renamed import deprecate

_PLAIN = {"extra_forbidden": "unknown key", "missing": "missing"}
_WANTED = {
    **dict.fromkeys(("int_parsing", "int_from_float"), "should be a whole number"),
    "float_parsing": "should be a number",
}


class Record(BaseModel):
    """The base of everything that a user writes down: settings and descriptions."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def read(cls, values: object, name: Callable[[str], str] = str) -> Self:
        """Validate ``values``. ``name`` turns a dotted key into the user's name for it."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError("; ".join(_explain(e, name) for e in error.errors())) from None

    def replace(self, **changes: object) -> Self:
        """A validated copy with some values changed."""
        return self.read({**dict(self), **changes})

    def but(self, **changes: object) -> Self:
        """The old name of `replace`."""
        deprecate("but", "replace")
        return self.replace(**changes)


def _explain(error: Mapping[str, Any], name: Callable[[str], str]) -> str:
    key = ".".join(str(part) for part in error["loc"])
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    else:
        wanted = _WANTED.get(error["type"], error["msg"].removeprefix("Input "))
        given = f"{wanted}, not {error['input']!r}"
        cause = _PLAIN.get(error["type"], given)
    return f"{name(key)}: {cause}" if name(key) else cause
