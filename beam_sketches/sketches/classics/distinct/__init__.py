"""The classic distinct counters."""
