"""What a calibration needs to know of the instruments, live or as they once answered."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, Self

from lamalab.control import AwgLimits, Program, Rack
from lamalab.errors import InputError


class RackFacts:
    """Answers questions that touch no output, and remembers its answers for a replay.

    ``bias_unit`` is None where the station has no flux source.
    """

    def __init__(
        self,
        limits: AwgLimits,
        bias_unit: str | None,
        ask: Callable[[Program | float], str | None],
    ) -> None:
        self.limits, self.bias_unit, self._ask = limits, bias_unit, ask
        self._asked, self._refusals = 0, dict[str, str]()

    @classmethod
    def of(cls, rack: Rack) -> Self:
        """The facts of open instruments."""
        source = rack.flux_source

        def ask(question: Program | float) -> str | None:
            try:
                if isinstance(question, Program):
                    rack.check(question)
                elif source is not None:
                    source.bias.validate(question)
            except (InputError, ValueError) as error:
                return str(error.args[0])
            return None

        return cls(rack.awg.limits, None if source is None else source.bias.unit, ask)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The facts that `to_dict` stored. They must be asked the same questions again."""
        numbers = itertools.count()
        return cls(
            AwgLimits(**stored["limits"]),
            stored["bias_unit"],
            lambda _: stored["refusals"].get(str(next(numbers))),
        )

    def to_dict(self) -> dict[str, Any]:
        """As JSON, with the refusals by the numbers of their questions."""
        return {
            "limits": asdict(self.limits),
            "bias_unit": self.bias_unit,
            "refusals": dict(self._refusals),
        }

    def refusal(self, question: Program | float) -> str | None:
        """Why a program cannot be played or a bias cannot be set; None if it can."""
        if (cause := self._ask(question)) is not None:
            self._refusals[str(self._asked)] = cause
        self._asked += 1
        return cause
