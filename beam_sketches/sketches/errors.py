"""The two errors of our own."""


class IncompatibleSketchError(ValueError):
    """Two sketches differ in kind, seed or shape, so they cannot be merged or compared."""


class CorruptSketchError(ValueError):
    """The bytes are not a whole, valid sketch."""
