"""Scenarios, runs, sweeps, reports and the paper's evaluation."""
