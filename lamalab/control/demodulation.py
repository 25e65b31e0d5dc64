"""From digitized traces to IQ points."""

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Complexes


def demodulate(
    traces: NDArray[np.inexact], sample_rate: float, intermediate_frequency: float
) -> Complexes:
    """The mean of each row of I + iQ (V), turned back at the intermediate frequency (Hz).

    A row starts with the readout pulse; its sample n is taken at (n + ½)/sample_rate.
    """
    length = traces.shape[-1]
    times = (np.arange(length) + 0.5) / sample_rate
    # einsum rather than BLAS, whose rounding would depend on how many traces come at once.
    reference = np.exp(-2j * np.pi * intermediate_frequency * times) / length
    return np.einsum("...n,n->...", traces, reference)
