"""From IQ points to outcomes."""

import numpy as np

from lamalab.arrays import Complexes, Floats, Integers
from lamalab.control.transmon import Readout
from lamalab.errors import InputError


def discriminate(points: Complexes, readout: Readout, levels: int) -> Integers:
    """The nearest cloud's level. For a qubit, level 2 counts as excited."""
    centres = np.array([complex(*centre) for centre in readout.centres])
    # |z − c|² less the |z|² that all clouds share.
    distances = np.abs(centres) ** 2 - 2 * (points[:, None] * centres.conj()).real
    return np.minimum(distances.argmin(axis=1), levels - 1)


def assignment_matrix(readout: Readout, levels: int) -> Floats:
    """P(outcome | level) for the outcomes that `discriminate` gives."""
    if levels > len(readout.centres):
        raise InputError("levels: readout.centres has two clouds, so this transmon needs levels 2")
    matrix = np.add.reduceat(np.array(readout.assignment), np.arange(levels), axis=1)
    return matrix / matrix.sum(axis=1, keepdims=True)
