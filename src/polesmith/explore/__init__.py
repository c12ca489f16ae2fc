"""Synthesis, sweeps, plots and reports."""
