"""The base of the CombineFns that answer with an Estimate."""

from collections.abc import Callable
from typing import Any, ClassVar

from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE, checked_confidence
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.transforms.arguments import given_sketch
from beam_sketches.transforms.sketch_fn import SketchFn


class EstimateFn(SketchFn):
    """Sizes its default sketch by ``error``, or takes another that answers its question."""

    _DEFAULT_SKETCH: ClassVar[Callable[..., Sketch]]
    # Completes "this sketch cannot answer ...".
    _QUESTION: ClassVar[str]

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        weighted: bool = False,
        input_batched: bool = False,
    ) -> None:
        self._confidence = checked_confidence(confidence)
        if sketch is None:
            seed = 0 if seed is None else seed
            sketch = type(self)._DEFAULT_SKETCH(error=error, confidence=confidence, seed=seed)
        else:
            answers = isinstance(sketch, Sketch) and self._is_answered_by(sketch)
            sketch = given_sketch(sketch, answers, self._QUESTION, error=error, seed=seed)
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def _is_answered_by(self, sketch: Sketch) -> bool:
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        return {"confidence": self._confidence, **super()._settings()}
