"""Give stored shots to an analysis, as the engine gave them when they were taken."""

from collections.abc import Iterable, Sequence

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.sequencer.dispatch import Dispatcher
from lamalab.sequencer.events import Listener, Warned
from lamalab.sequencer.job import ResultType, ShotAnalysis
from lamalab.sequencer.shots import ShotBuffer


def replay_shots(
    analysis: ShotAnalysis[ResultType],
    buffers: Iterable[ShotBuffer],
    listeners: Sequence[Listener] = (),
    *,
    run_id: int | None,
    status: str,
    warnings: Iterable[CodedWarning] = (),
    error: str | None = None,
) -> ResultType:
    """The result, computed again. The keywords say what was stored beside the shots.

    Warnings of the instruments and the plan still hold; the analysis finds its own anew.
    """
    dispatcher = Dispatcher(listeners)
    dispatcher.send(analysis.start(run_id))
    dispatcher.send(Warned(w) for w in warnings if w.origin != Origin.ANALYSIS)
    for buffer in buffers:
        dispatcher.send(analysis.add(buffer))
    return dispatcher.end(analysis, status, error)
