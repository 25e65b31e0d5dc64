"""Prepare recordings made elsewhere for the fits: their columns, groups and projections."""

from lamalab.calibration.recordings.recording import Recording
from lamalab.calibration.recordings.single_shots import read_shots
from lamalab.calibration.recordings.sweeps import read_flux_maps, read_ramsey_traces

__all__ = ["Recording", "read_flux_maps", "read_ramsey_traces", "read_shots"]
