"""The commands that need no instruments, as functions. `lamalab` exports them.

Nothing is imported here, so that a fit does not wait for QCoDeS.
"""
