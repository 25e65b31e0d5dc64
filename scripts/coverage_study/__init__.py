"""How often the field's 95 % region holds the applied field, on simulated chips with real noise."""
