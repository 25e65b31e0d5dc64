"""Follow a changing field.

`session.track` runs a track on a magnetometer; `tracker.Tracker` is the estimator alone.
Nothing is imported here, so that the command line can read `settings` without NumPy.
"""
