"""How a routine takes data: its pulses, its sweeps, and the columns that are stored."""
