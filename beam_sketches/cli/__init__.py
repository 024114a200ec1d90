"""The ``beam-sketches`` command."""
