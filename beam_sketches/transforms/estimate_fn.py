"""The base of the CombineFns that answer with an Estimate."""

from typing import ClassVar, Protocol

from beam_sketches.sketches.framework.arguments import checked_confidence
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import Question
from beam_sketches.transforms.arguments import check_empty, check_not_sized_twice
from beam_sketches.transforms.sketch_fn import SketchFn


class SizedByError(Protocol):
    """A sketch class that chooses its size from the error that is allowed."""

    def __call__(self, *, error: float | None, confidence: float, seed: int) -> Sketch: ...


class EstimateFn(SketchFn):
    """Sizes its default sketch by ``error``, or takes another that answers its question."""

    _DEFAULT_SKETCH: ClassVar[SizedByError]
    _QUESTION: ClassVar[Question]
    # These words complete "this sketch cannot answer ...".
    _QUESTION_IN_WORDS: ClassVar[str]

    def __init__(
        self,
        *,
        error: float | None,
        confidence: float,
        seed: int | None,
        sketch: Sketch | None,
        weighted: bool,
        input_batched: bool,
    ) -> None:
        self.confidence = checked_confidence(confidence)
        if sketch is None:
            seed = 0 if seed is None else seed
            sketch = type(self)._DEFAULT_SKETCH(error=error, confidence=confidence, seed=seed)
        else:
            check_empty(sketch)
            if self._QUESTION not in sketch.traits.answers:
                raise TypeError(f"{type(sketch).__name__} cannot answer {self._QUESTION_IN_WORDS}")
            check_not_sized_twice(error=error, seed=seed)
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def _settings(self) -> dict[str, object]:
        return {"confidence": self.confidence, **super()._settings()}
