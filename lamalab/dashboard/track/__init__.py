"""The page on which a changing field is followed."""

from lamalab.dashboard.track.page import TrackPage

__all__ = ["TrackPage"]
