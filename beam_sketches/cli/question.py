"""From the flags to a sketch, and from a sketch to an answer and to the bytes that are saved."""

import argparse
import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

import beam_sketches as bs
from beam_sketches.cli.arguments import UsageError
from beam_sketches.files.summary import Column
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.answers import stored_forms
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.production.quantiles.ranks import DEFAULT_RANKS
from beam_sketches.transforms.sketch_fn import SketchFn

_DEFAULT_TOP = 10
# Deflating a smaller sketch takes longer than all else that is done with it, and saves little.
_SMALLEST_DEFLATED = 512
# The class of sketch for each question and --sketch.
_SKETCHES = {
    ("distinct", "native"): "UltraLogLog",
    ("distinct", "compact"): "CompactCounter",
    ("distinct", "bigquery"): "BigQueryHll",
    ("distinct", "datasketches"): "DataSketchesHll",
    ("distinct", "theta"): "ThetaSketch",
    ("top", "native"): "MisraGries",
    ("f2", "native"): "CountSketch",
    ("quantiles", "native"): "AdaptiveHistogram",
    ("quantiles", "datasketches"): "DataSketchesKll",
}
_OUR_FORMATS = ("native", "compact")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Question:
    name: str
    sketch_format: str
    confidence: float
    top: int | None
    share: float | None
    ranks: tuple[float, ...]
    saves: bool
    plots: bool

    @classmethod
    def asked(cls, arguments: argparse.Namespace, name: str, sketch_format: str) -> "Question":
        top, share, ranks = (getattr(arguments, flag, None) for flag in ("top", "share", "rank"))
        if top and share:
            raise UsageError("give either --top or --share, not both")
        if (top or share) and name != "top":
            raise UsageError(f"--top and --share are for sketches saved by top, not by {name}")
        if ranks and name != "quantiles":
            raise UsageError(f"--rank is for sketches saved by quantiles, not by {name}")
        return cls(
            name=name,
            sketch_format=sketch_format,
            confidence=arguments.confidence,
            top=None if share else top or _DEFAULT_TOP,
            share=share,
            ranks=tuple(sorted(set(ranks or DEFAULT_RANKS))),
            saves=getattr(arguments, "save", None) is not None,
            plots=arguments.plot is not None,
        )

    def is_known(self) -> bool:
        return (self.name, self.sketch_format) in _SKETCHES

    @property
    def is_foreign(self) -> bool:
        return self.sketch_format not in _OUR_FORMATS

    @property
    def bounds_always_hold(self) -> bool:
        return self.name in ("top", "quantiles") and not self.is_foreign

    def empty_sketch(self, arguments: argparse.Namespace) -> Sketch:
        try:
            if self.name == "quantiles":
                size = {"k" if self.is_foreign else "buckets": arguments.size}
                return self._sketch_class()(**size if arguments.size else {})
            error, seed = arguments.error, arguments.seed
            if self.name == "top":
                return bs.HeavyHittersFn(
                    top=self.top, share=self.share, error=error, seed=seed
                ).sketch
            if self.is_foreign and seed is not None:
                raise UsageError(f"--sketch {self.sketch_format} has a fixed hash; drop --seed")
            seeding = {} if seed is None else {"seed": seed}
            return self._sketch_class()(error=error, confidence=self.confidence, **seeding)
        except ValueError as refusal:
            raise UsageError(in_terms_of_flags(str(refusal))) from None

    def check_items(self, items: Sequence[Column]) -> None:
        """Refuse what the sketch cannot take. Its own refusal would speak of Python's types."""
        if not self.is_foreign or self.name == "quantiles":
            return
        if len(items) > 1:
            raise UsageError(f"--sketch {self.sketch_format} takes one --column only")
        [(name, type)] = items
        takes_floats = self.sketch_format != "bigquery"
        if type not in (None, "text", "bytes", "int", *["float"] * takes_floats):
            raise UsageError(
                f"--sketch {self.sketch_format} cannot count {type}; give --type {name}=text or "
                f"--type {name}=int, whichever the other side counts"
            )

    def fn(self, sketch: Sketch) -> SketchFn:
        """Return the CombineFn that gives an estimate or quantiles from sketches like this one."""
        if self.name == "quantiles":
            return bs.QuantilesFn(ranks=self.ranks, confidence=self.confidence, sketch=sketch)
        fn = bs.DistinctCountFn if self.name == "distinct" else bs.SecondMomentFn
        return fn(confidence=self.confidence, sketch=sketch)

    def to_save(self, sketch: Any, states: pa.LargeBinaryArray) -> pa.Array:
        """Return the bytes that a saved file holds for each of these states of a sketch."""
        if self.is_foreign:
            exported = [sketch.with_state(state).export() for state in states.to_pylist()]
            return pa.array(exported, pa.large_binary())
        if self.sketch_format == "compact":
            return sketch.compressed_states(states)
        # These stay in version 1 of the stored form, which every release reads.
        plain = stored_forms(sketch, states)
        is_large = pc.greater_equal(pc.binary_length(plain), _SMALLEST_DEFLATED)
        deflated = list(map(wire.deflated, plain.filter(is_large).to_pylist()))
        return pc.replace_with_mask(plain, is_large, pa.array(deflated, plain.type))

    def load(self, stored: bytes) -> Sketch:
        """Raise CorruptSketchError unless the bytes hold a sketch that answers the question."""
        if self.is_foreign:
            return self._sketch_class().load(stored)
        sketch = bs.from_bytes(stored)
        if not isinstance(sketch, self._sketch_class()):
            raise bs.CorruptSketchError(f"{self.name} does not save a {type(sketch).__name__}")
        return sketch

    def _sketch_class(self) -> Any:
        return getattr(bs, _SKETCHES[self.name, self.sketch_format])


def in_terms_of_flags(message: str) -> str:
    """Reword a message of the library, which speaks of its arguments."""
    message = re.sub(r"^(buckets|k)\b", "--size", message)
    message = re.sub(r"\b(error|seed|share|top|confidence)=(?=[\d.])", r"--\1 ", message)
    return re.sub(r"\b(error|seed|share|top|confidence)=", r"--\1", message)
