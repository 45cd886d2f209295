"""Measurements: rollouts, sweeps, calibration, benchmarks and reports."""
