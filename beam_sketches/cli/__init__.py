"""The ``beam-sketches`` command."""

from beam_sketches.cli.program import main

__all__ = ["main"]
