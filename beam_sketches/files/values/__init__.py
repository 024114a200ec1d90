"""Turning a column as a file holds it into the type that is wanted."""
