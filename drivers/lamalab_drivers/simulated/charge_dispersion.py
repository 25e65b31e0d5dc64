"""How far the offset charge moves a transmon's levels, by diagonalising its Hamiltonian."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from lamalab.arrays import Floats
from lamalab_drivers.simulated.master_equation import LEVELS
from lamalab_drivers.simulated.noise_parameters import ChargeParity

_CHARGES = np.arange(-30, 31)
_LOWEST_RATIO = 10  # of f01 to |anharmonicity|; a circuit below it is hardly a transmon


def parity_shifts(parity: ChargeParity, f01: float, anharmonicity: float) -> Floats:
    """The shift (Hz) of each level in one parity. In the other it is the opposite."""
    dispersion = charge_dispersion(f01, anharmonicity)
    if parity.splitting is not None:
        # The ratios between levels come from a transmon whose dispersion is far above rounding.
        shape = charge_dispersion(f01, min(anharmonicity, -f01 / 22))
        dispersion = shape * parity.splitting / abs(shape[2] - shape[1])
    return dispersion / 2 * math.cos(2 * math.pi * parity.offset_charge)


@lru_cache(maxsize=1024)
def charge_dispersion(f01: float, anharmonicity: float) -> Floats:
    """Each level's energy (Hz) at an offset charge of ½ Cooper pair, less that at 0.

    E_J and E_C are those that give this f01 and anharmonicity (Hz), averaged over the charge.
    """
    f01 = max(f01, -_LOWEST_RATIO * anharmonicity)
    charging, plasma = -anharmonicity, f01 - anharmonicity
    for _ in range(10):
        levels = _energies(charging, plasma, 0.25)
        plasma += f01 - (levels[1] - levels[0])
        charging *= anharmonicity / (levels[2] - 2 * levels[1] + levels[0])
    return _energies(charging, plasma, 0.5) - _energies(charging, plasma, 0.0)


def _energies(charging: float, plasma: float, offset: float) -> Floats:
    """The lowest eigenvalues of 4E_C(n − offset)² − E_J·cos φ, where plasma = √(8·E_J·E_C)."""
    tunnelling = np.full(len(_CHARGES) - 1, -(plasma**2) / (16 * charging))
    energies: Floats = eigvalsh_tridiagonal(4 * charging * (_CHARGES - offset) ** 2, tunnelling)
    return energies[:LEVELS]
