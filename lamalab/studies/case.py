"""One protocol on one model: all that a worker needs to simulate its runs."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from lamalab.inference import Posterior, Prior, TabulatedPosterior, draw_within
from lamalab.physics import Model
from lamalab.protocols import Context, Protocol, Schedule, Timing, find_protocol
from lamalab.settings import Settings
from lamalab.studies.batch import Batch

READ_AHEAD = 4096
"""Steps of a batch that are fetched before their outcomes, as for an AWG."""


@dataclass(frozen=True, eq=False)
class Case:
    """``precision``, ``detuning`` and ``reach`` are in Hz. ``settings`` must hold a seed.

    Without a ``detuning``, each run draws its own from the part of the prior within ``reach``.
    """

    label: str
    protocol: str | Protocol
    """The name under which a worker in any folder finds it, or an object for this process."""
    settings: Settings
    model: Model
    prior: Prior
    timing: Timing
    reach: tuple[float, float]
    precision: float | None = None
    detuning: float | None = None
    warnings: tuple[str, ...] = ()
    plan: Batch | None = None
    """All the steps of a run, if they are the same in every run."""

    def schedule(self, seed: int | None = None) -> Schedule:
        """The schedule of a new run. Its protocol is created anew, and is given ``seed``."""
        settings = self.settings.model_copy(update={"seed": seed})
        context = Context(settings, self.posterior(), self.timing)
        return Schedule(self._new_protocol(), context, self.precision)

    def posterior(self) -> Posterior:
        """The prior, on the coarsest grid that gives the information correctly."""
        # Runs with the same steps can share their likelihood tables.
        kind = Posterior if self.plan is None else TabulatedPosterior
        return kind(self.model, self.prior, resolution=1)

    def true_detuning(self, rng: np.random.Generator) -> float:
        """The field of one run."""
        if self.detuning is not None:
            return self.detuning
        return draw_within(self.prior, self.reach, rng)

    def _new_protocol(self) -> Protocol:
        """No run may see what an object remembers of the run before."""
        if isinstance(self.protocol, str):
            return find_protocol(self.protocol)
        return self.protocol() if isinstance(self.protocol, type) else deepcopy(self.protocol)
