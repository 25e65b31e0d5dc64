"""QCoDeS instruments behind lamalab's AWG, digitizer and flux-source interfaces."""
