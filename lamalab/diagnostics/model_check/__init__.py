"""Test a run's outcomes against its likelihood, and name the fault that explains them best."""
