"""Frequency moments, join sizes and distances."""
