"""Monte-Carlo comparisons of protocols, without instruments.

Every worker process imports this package, so the modules that need QCoDeS or Matplotlib
(``lineup``, ``plot`` and ``result``) are left for their users to import.
"""

from lamalab.studies.case import Case
from lamalab.studies.comparison import Comparison
from lamalab.studies.curve import Curve
from lamalab.studies.pools import Pool, choose_pool
from lamalab.studies.trial import Trial, run_trials

__all__ = ["Case", "Comparison", "Curve", "Pool", "Trial", "choose_pool", "run_trials"]
