"""The routine for shots without a reset, against the simulated chip's true parameters."""

import math

import numpy as np
import pytest

import lamalab
from lamalab.calibration.fits.ring_down import SAFE_PHASE
from lamalab.magnetometer.calibrations import try_calibration
from lamalab_drivers.simulated import variants


def calibrated(changes, described=()):
    chip = variants.lab_chip(variants.QUIET, changes)
    truth = variants.true_description(chip)
    believed = variants.true_description(chip, {"readout.restless": None, **dict(described)})
    with lamalab.connect(variants.write_station("chip.yaml", chip, believed)) as magnetometer:
        ended = try_calibration(magnetometer, routines=["restless"], seed=1, averaging=0.5)
    return truth, ended


@pytest.mark.parametrize(
    ("linewidth", "levels"), [(3e6, 3), pytest.param(8e6, 2, marks=pytest.mark.slow)]
)
def test_it_finds_the_pause_and_the_leakage(linewidth, levels):
    changes = {"resonator.linewidth": linewidth, "leakage": 0.02}
    truth, ended = calibrated(changes, {"levels": levels})
    assert not ended.warnings
    figures, found = ended.routines[0].finding.figures, ended.transmon.readout.restless
    lifetime, pull = 1 / (2 * math.pi * linewidth), 5e6 / linewidth
    assert figures["photon_lifetime"].value == pytest.approx(lifetime, rel=0.25)
    # Ten photons are left after level 1, and the fringe's phase is that of 0-1 coherence.
    needed = lifetime * math.log(10 * pull / (1 + pull**2) / SAFE_PHASE)
    assert needed < found.pause < 2 * needed
    true_rows = np.array(truth.readout.restless.transitions)
    assert np.array(found.transitions) == pytest.approx(true_rows, abs=0.01)  # 4 σ of a decay


@pytest.mark.slow
def test_a_resonator_that_is_too_slow_leaves_the_transmon_calibrated():
    slow = {"resonator.linewidth": 1e5, "resonator.shift": -1e5, "resonator.photons": 4000.0}
    _, ended = calibrated(slow | {"resonator.noise_density": 1e-7})
    assert (ended.calibrated, ended.warning_codes) == (True, ["needs_reset"])
    assert ended.transmon.readout.restless is None
