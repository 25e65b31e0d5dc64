"""The results of a file that holds several groups, such as one for each qubit."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from lamalab.presentation.report import Reported

Each = TypeVar("Each", bound=Reported)


class GroupResults(list[Each]):
    """A list of results, each with its ``group``.

    Attributes:
        refusals: For each group that gave no result, the reason.
    """

    def __init__(self, results: Iterable[Each] = (), refusals: Sequence[str] = ()) -> None:
        super().__init__(results)
        self.refusals = list(refusals)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not self:
            raise AttributeError(name)
        raise AttributeError(
            f"the data hold several groups, so this is a list of {len(self)} results; take "
            f"[0].{name}, or choose a group with select="
        )

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self), *(f"No result: {why}" for why in self.refusals)])

    def _repr_html_(self) -> str:
        refusals = (f"<p><b>No result:</b> {html.escape(why)}</p>" for why in self.refusals)
        return "".join([*(each.to_report().html() for each in self), *refusals])
