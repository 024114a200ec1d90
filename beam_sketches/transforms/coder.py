"""How Beam carries sketches between workers."""

from apache_beam import coders

from beam_sketches.sketches.framework.registry import KINDS
from beam_sketches.sketches.framework.sketch import Sketch, from_bytes

# About what a sketch's header and checksum take.
_ENVELOPE_BYTES = 26


class SketchCoder(coders.Coder):
    """Any sketch as its ``to_bytes()``, and None as no bytes.

    It has no state, and its import path stays, because updating a running job compares coders.
    """

    def encode(self, value: Sketch | None) -> bytes:
        return b"" if value is None else value.to_bytes()

    def decode(self, encoded: bytes) -> Sketch | None:
        return from_bytes(encoded) if encoded else None

    def estimate_size(self, value: Sketch | None) -> int:
        return 0 if value is None else _ENVELOPE_BYTES + value.size_hint()

    def to_type_hint(self) -> type:
        return Sketch


for _sketch_class in (Sketch, *KINDS.values()):
    coders.registry.register_coder(_sketch_class, SketchCoder)
