"""The base of the distinct counters that are independent copies of one tiny estimator."""

from typing import ClassVar

from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.distinct import DistinctSketch


class CopiedSketch(DistinctSketch):
    """One cell for each copy. Every copy hashes every item, so time grows with ``copies``."""

    _PARAMETERS: ClassVar[dict[str, str]] = {"copies": "I"}
    _LOWERABLE: ClassVar[str | None] = "copies"
    _DEFAULT_ERROR: ClassVar[float]
    _MAX_COPIES: ClassVar[int]

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        copies: int | None = None,
        seed: int = 0,
    ) -> None:
        error = checked_error(error, self._DEFAULT_ERROR, copies=copies)
        confidence = checked_confidence(confidence)
        if copies is None:
            copies = self._copies_for(error, confidence)
        self.copies = checked_integer("copies", copies, 1, self._MAX_COPIES)
        self._configure_cells(self.copies, seed)

    @classmethod
    def _copies_for(cls, error: float, confidence: float) -> int:
        """Return how many copies reach this error, or raise ``_out_of_reach``."""
        raise NotImplementedError

    @classmethod
    def _out_of_reach(cls, error: float, confidence: float, best: float) -> ValueError:
        return ValueError(
            f"{cls.__name__} cannot reach error={error:g} at confidence={confidence:g}: its limit "
            f"of {cls._MAX_COPIES:,} copies gives about {best:.2g}; allow a larger error, "
            "or use UltraLogLog"
        )

    def _lower(self, size: int) -> None:
        self._flush()
        self._resize(size)
        if self._dense is None:
            hashes, self._hashes = self._hashes, b""
            self._add_hashes(hashes, None)
        else:
            self._dense = self._dense[:size].copy()
