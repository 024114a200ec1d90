"""What a sketch takes and what it answers, so that callers need not know its class."""

from enum import Enum, Flag, auto
from typing import NamedTuple, Protocol

from beam_sketches.sketches.results import Estimate, Ranking


class Input(Enum):
    """The kind of value that a sketch counts."""

    ITEMS = auto()  # Anything with a canonical form. Only equality matters.
    NUMBERS = auto()  # Real numbers, instants and durations. Their order matters.


class Weighting(Enum):
    """The weights that a sketch takes."""

    NONE = auto()
    NON_NEGATIVE = auto()
    SIGNED = auto()


class Question(Flag):
    """What a sketch can be asked. Beside each question is the method that answers it."""

    DISTINCT_COUNT = auto()  # estimate()
    TOTAL_WEIGHT = auto()  # estimate()
    MOMENT = auto()  # estimate()
    SECOND_MOMENT = auto()  # second_moment()
    FREQUENCY = auto()  # frequency()
    HEAVY_HITTERS = auto()  # top(), heavy_hitters()
    QUANTILES = auto()  # quantile(), rank()


class Traits(NamedTuple):
    """What a sketch declares about itself."""

    answers: Question
    weights: Weighting = Weighting.NONE
    takes: Input = Input.ITEMS

    @property
    def takes_weights(self) -> bool:
        return self.weights is not Weighting.NONE


class CountsDistinct(Protocol):
    """A sketch that answers ``Question.DISTINCT_COUNT``."""

    def estimate(self, confidence: float = ...) -> Estimate: ...


class EstimatesSecondMoment(Protocol):
    """A sketch that answers ``Question.SECOND_MOMENT``."""

    def second_moment(self, confidence: float = ...) -> Estimate: ...


class RanksItems(Protocol):
    """A sketch that answers ``Question.HEAVY_HITTERS``."""

    def top(self, n: int = ...) -> Ranking: ...

    def heavy_hitters(self, share: float) -> Ranking: ...

    def at_least(self, weight: int) -> Ranking: ...
