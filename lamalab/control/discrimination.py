"""From IQ points to outcomes."""

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.control.transmon import Readout
from lamalab.errors import InputError

# Log-likelihood ratios of the nearest cloud to the next. Stored `Readout.regions` rest on them.
_DOUBT = (1.0, 2.5)


def discriminate(points: Complexes, readout: Readout, levels: int) -> Integers:
    """The nearest cloud's level. For a qubit, level 2 counts as excited."""
    return np.minimum(_distances(points, readout).argmin(axis=1), levels - 1)


def locate(points: Complexes, readout: Readout) -> Integers:
    """Each point's region: 6 × nearest cloud + 3 × which other is next + how sure, 0 to 2.

    Regions keep most of what a point's likelihood under the three levels adds to its outcome,
    while counts remain a sufficient statistic.
    """
    distances = _distances(points, readout)
    order = distances.argsort(axis=1)
    nearest, second, _ = np.take_along_axis(distances, order, axis=1).T
    sureness = np.digitize((second - nearest) / (2 * readout.noise**2), _DOUBT)
    return 6 * order[:, 0] + 3 * (order[:, 1] > order[:, 2]) + sureness


def region_matrix(readout: Readout) -> Floats:
    """P(region | level) for the regions that `locate` gives."""
    matrix = np.array(readout.regions)
    return matrix / matrix.sum(axis=1, keepdims=True)


def assignment_matrix(readout: Readout, levels: int) -> Floats:
    """P(outcome | level) for the outcomes that `discriminate` gives."""
    if levels > len(readout.centres):
        raise InputError("levels: readout.centres has two clouds, so this transmon needs levels 2")
    matrix = np.add.reduceat(np.array(readout.assignment), np.arange(levels), axis=1)
    return matrix / matrix.sum(axis=1, keepdims=True)


def _distances(points: Complexes, readout: Readout) -> Floats:
    """|z − c|² to each centre, less the |z|² that all clouds share."""
    centres = np.array([complex(*centre) for centre in readout.centres])
    return np.abs(centres) ** 2 - 2 * (points[:, None] * centres.conj()).real
