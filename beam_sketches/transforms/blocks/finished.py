"""Groups that are complete, on their way from the merge to the step that reads their results."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import pyarrow as pa
from apache_beam import coders
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.transforms.blocks.partials import UsesFns
from beam_sketches.transforms.typed_dofn import WINDOW


class Run(NamedTuple):
    """So many consecutive groups share the window, timestamp and pane of ``place``."""

    place: WindowedValue
    rows: int


@dataclass(frozen=True)
class Finished:
    """Groups of any number of windows, in one element, so that a window costs little Python.

    Attributes:
        keys: the forms of each key column.
        states: the states of each CombineFn.
        runs: the groups' windows, in order.
        types: the senders' note of where these keys came from.
        all_types: every such note that was seen with any part of these groups.
    """

    keys: Sequence[pa.LargeBinaryArray]
    states: Sequence[pa.LargeBinaryArray]
    runs: Sequence[Run]
    types: bytes
    all_types: Sequence[bytes]

    @property
    def carrier(self) -> WindowedValue:
        """The element travels in its earliest window, so that no result moves back in time."""
        return min((run.place for run in self.runs), key=lambda place: place.timestamp)

    def placed(self, results: Iterable[object]) -> Iterator[WindowedValue]:
        """Given a result for each group, yield it in that group's window."""
        remaining = iter(results)
        return chain.from_iterable(
            map(place.with_value, islice(remaining, rows)) for place, rows in self.runs
        )


class _FinishedCoder(coders.Coder):
    """Runners fuse the steps on either side, but still ask for the size of some elements."""

    def encode(self, value: Finished) -> bytes:
        return pickle.dumps(value)

    def decode(self, encoded: bytes) -> Finished:
        return pickle.loads(encoded)

    def estimate_size(self, value: Finished) -> int:
        return sum(column.nbytes for column in (*value.keys, *value.states))


coders.registry.register_coder(Finished, _FinishedCoder)


class ReadResults(UsesFns):
    """Finished groups in; what ``read`` makes of them out."""

    def process(
        self, finished: Finished, window: BoundedWindow = WINDOW
    ) -> Iterator[WindowedValue]:
        # Under sliding windows the element was given every window that holds its timestamp.
        if window in finished.carrier.windows:
            # Beam's run-time type check would use up any iterator but a generator.
            yield from self.read(finished)

    def read(self, finished: Finished) -> Iterator[WindowedValue]:
        raise NotImplementedError
