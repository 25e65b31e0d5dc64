"""Run a protocol's own code, and say where it went wrong."""

import traceback
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lamalab.arrays import Integers
from lamalab.errors import InputError, LamalabError
from lamalab.protocols.context import Context, Protocol, Step

_PACKAGE = Path(__file__).parents[1]


def plan_of(
    protocol: Protocol, context: Context
) -> Generator[Step | Iterator[Step], Integers | None, None]:
    """What the protocol yields, whether it is a generator or returns its steps."""
    with _blamed():
        plan = protocol(context)
        if not isinstance(plan, Iterable):
            raise InputError(
                f"protocol: it returned {plan!r}; it should yield lamalab.Step objects"
            )
        if not isinstance(plan, Generator):
            yield _batch(plan)
            return
        reply = None
        while True:
            try:
                planned = plan.send(reply)
            except StopIteration:
                return
            reply = yield _batch(planned) if isinstance(planned, Iterable) else _step(planned)


def _batch(steps: Iterable[object]) -> Iterator[Step]:
    with _blamed():
        yield from map(_step, steps)


def _step(step: object) -> Step:
    if not isinstance(step, Step):
        raise InputError(f"protocol: it yielded {step!r}, where a lamalab.Step was expected")
    return step


@contextmanager
def _blamed() -> Iterator[None]:
    """A fault in a user's code is bad input, with its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not _is_ours(frame.filename)]
        cause = str(error) if isinstance(error, LamalabError) else repr(error)
        if theirs and not (isinstance(error, SystemExit) and _is_ours(frames[-1].filename)):
            where = f"{theirs[0].filename}, line {theirs[0].lineno}"
            raise InputError(f"protocol: {where}: {cause}") from error
        if isinstance(error, TypeError) and "argument" in str(error):
            raise InputError(f"protocol: it must take the context alone: {error}") from error
        raise


def _is_ours(filename: str) -> bool:
    path = Path(filename)
    return path.is_relative_to(_PACKAGE) or path.name == "contextlib.py"
