import numpy as np
import pytest
from scipy import constants

from lamalab.errors import InputError
from lamalab.physics import FLUX_QUANTUM, FluxArc, OperatingPoint
from lamalab.units import FieldValue

ARC = FluxArc(6e9, -250e6, 0.3)


def test_the_arc_follows_the_josephson_energy_of_two_junctions():
    charging, flux = 250e6, np.linspace(-1, 1, 41)
    total = (6e9 + charging) ** 2 / (8 * charging)
    josephson = total * abs(0.65 * np.exp(1j * np.pi * flux) + 0.35 * np.exp(-1j * np.pi * flux))
    assert ARC.frequency(flux) == pytest.approx(np.sqrt(8 * josephson * charging) - charging)
    assert constants.value("mag. flux quantum") / FLUX_QUANTUM == pytest.approx(1)


@pytest.mark.parametrize("bias", [-0.2, 0.3])
@pytest.mark.parametrize("step", [-0.03, 1e-5, 0.03])
def test_conversions_follow_the_arc_and_not_its_tangent(bias, step):
    point = OperatingPoint(ARC, float(ARC.frequency(bias)), int(np.sign(bias)), 1e-10)
    detuning = ARC.frequency(bias + step) - ARC.frequency(bias)
    tesla = step * FLUX_QUANTUM / 1e-10
    assert point.convert(detuning, "Φ0") == pytest.approx(step)
    assert point.convert(detuning, "T") / tesla == pytest.approx(1)
    assert point.detuning(FieldValue(tesla, "T")) == pytest.approx(detuning)


def test_nothing_lies_beyond_the_sweet_spot():
    point = OperatingPoint(ARC, 5.99e9, 1, 1e-10)
    assert np.isnan(point.convert(11e6, "T"))
    with pytest.raises(InputError, match="sweet spot"):
        point.detuning(FieldValue(-0.1, "Φ0"))
