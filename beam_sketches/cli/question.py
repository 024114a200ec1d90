"""From the flags to a sketch, and from a sketch to an answer and to the bytes that are saved."""

import argparse
import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import beam_sketches as bs
from beam_sketches.cli.arguments import UsageError
from beam_sketches.display import duration_text
from beam_sketches.files.saved import LONGEST_WINDOW
from beam_sketches.files.summary import Column, Group, Window
from beam_sketches.transforms.tables.slices import MAX_WINDOWS_PER_ROW

_DEFAULT_TOP = 10
_NATIVE = {"distinct": "UltraLogLog", "top": "MisraGries", "f2": "CountSketch"}
_FOREIGN = {"bigquery": "BigQueryHll", "datasketches": "DataSketchesHll", "theta": "ThetaSketch"}


@dataclasses.dataclass(frozen=True)
class Question:
    name: str
    sketch_format: str
    confidence: float
    top: int
    share: float | None
    saves: bool

    @classmethod
    def asked(cls, arguments: argparse.Namespace, name: str, sketch_format: str) -> "Question":
        top, share = getattr(arguments, "top", None), getattr(arguments, "share", None)
        if top and share:
            raise UsageError("give either --top or --share, not both")
        if (top or share) and name != "top":
            raise UsageError(f"--top and --share are for sketches saved by top, not by {name}")
        saves = getattr(arguments, "save", None) is not None
        return cls(name, sketch_format, arguments.confidence, top or _DEFAULT_TOP, share, saves)

    def empty_sketch(self, error: float | None, seed: int | None) -> Any:
        sizing: dict[str, Any] = {"error": error, "confidence": self.confidence}
        try:
            if self.sketch_format in _FOREIGN:
                if seed is not None:
                    raise UsageError(f"--sketch {self.sketch_format} has a fixed hash; drop --seed")
                return self._sketch_class()(**sizing)
            if self.name == "top":
                sizing |= {"share": self.share} if self.share else {"top": self.top}
            fns = {"distinct": bs.DistinctCountFn, "top": bs.HeavyHittersFn}
            return fns.get(self.name, bs.SecondMomentFn)(**sizing, seed=seed).create_accumulator()
        except ValueError as refusal:
            raise UsageError(in_terms_of_flags(str(refusal))) from None

    def check_items(self, items: Sequence[Column]) -> None:
        """Other systems' sketches take few types. Their own refusal would speak of Python's."""
        if self.sketch_format not in _FOREIGN:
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

    def answer(self, sketch: Any) -> Any:
        if self.name == "distinct":
            return sketch.estimate(self.confidence)
        if self.name == "f2":
            return sketch.second_moment(self.confidence)
        return sketch.heavy_hitters(self.share) if self.share else sketch.top(self.top)

    def group(self, key: tuple[Any, ...], window: Window | None, sketch: Any) -> Group:
        stored = None
        if self.saves:
            is_foreign = self.sketch_format in _FOREIGN
            stored = sketch.export() if is_foreign else sketch.to_bytes(compress=True)
        return Group(key, window, self.answer(sketch), stored)

    def load(self, stored: bytes) -> Any:
        """Raises CorruptSketchError unless the bytes hold a sketch that answers the question."""
        if self.sketch_format in _FOREIGN:
            return self._sketch_class().load(stored)
        sketch = bs.from_bytes(stored)
        if not isinstance(sketch, self._sketch_class()):
            raise bs.CorruptSketchError(f"{self.name} does not save a {type(sketch).__name__}")
        return sketch

    def is_known(self) -> bool:
        is_foreign = self.name == "distinct" and self.sketch_format in _FOREIGN
        return is_foreign or self.sketch_format == "native"

    def _sketch_class(self) -> Any:
        return getattr(bs, _FOREIGN.get(self.sketch_format) or _NATIVE[self.name])


def in_terms_of_flags(message: str) -> str:
    """The library's messages speak of its arguments."""
    message = re.sub(r"\b(error|seed|share|top|confidence)=(?=[\d.])", r"--\1 ", message)
    return re.sub(r"\b(error|seed|share|top|confidence)=", r"--\1", message)


def window_sizes(arguments: argparse.Namespace) -> tuple[int | None, int | None]:
    """The size of the windows and the step between them, in microseconds."""
    size, every = arguments.window, arguments.every or arguments.window
    if size is None:
        if every is not None:
            raise UsageError("--every slides the windows of --window; give that too")
    elif size > LONGEST_WINDOW:
        raise UsageError(f"--window may be {duration_text(LONGEST_WINDOW)} at most")
    elif every > size:
        raise UsageError("--every is longer than --window, which would leave rows out; swap them")
    elif size > every * MAX_WINDOWS_PER_ROW:
        raise UsageError(
            f"--window {duration_text(size)} --every {duration_text(every)} puts each row in "
            f"{-(-size // every):,} windows, and the limit is {MAX_WINDOWS_PER_ROW:,}; "
            f"give a longer --every"
        )
    return size, every
