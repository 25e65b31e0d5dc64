"""Fits on plain arrays. Each gives uncertainties, or raises `FitError`."""

from lamalab.calibration.fits.flux_map import fit_flux_map
from lamalab.calibration.fits.ramsey import fit_ramsey
from lamalab.calibration.fits.readout import fit_readout

__all__ = ["fit_flux_map", "fit_ramsey", "fit_readout"]
