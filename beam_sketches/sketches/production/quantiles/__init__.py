"""Quantiles of numbers, instants and durations."""
