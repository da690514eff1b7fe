"""The compiled solver of the ODE."""
