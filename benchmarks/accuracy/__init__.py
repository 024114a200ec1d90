"""Bias, error and interval coverage of every sketch, against theory."""
