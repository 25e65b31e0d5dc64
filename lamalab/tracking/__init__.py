"""Follow a changing field.

`job.TrackJob` is a track for the engine; `tracker.Tracker` is the estimator alone.
Nothing is imported here, so that the command line can read `settings` without NumPy.
"""
