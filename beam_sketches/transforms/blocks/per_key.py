"""A combine per key that pays for the shuffle once for each block of keys, not for each key."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam import coders, typehints
from apache_beam.coders import coder_impl
from apache_beam.transforms.window import BoundedWindow, GlobalWindow, GlobalWindows
from apache_beam.typehints.trivial_inference import key_value_types
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches import kernels
from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import MIXED, Column
from beam_sketches.sketches.framework.batch import Batch
from beam_sketches.sketches.framework.traits import Input
from beam_sketches.transforms.blocks import partials as held
from beam_sketches.transforms.blocks.conditions import allows_blocks
from beam_sketches.transforms.blocks.finished import Finished, ReadResults
from beam_sketches.transforms.blocks.keys import integers_of
from beam_sketches.transforms.blocks.merging import MergeBlocks
from beam_sketches.transforms.blocks.packing import SHARDED_BLOCK_TYPE, to_blocks
from beam_sketches.transforms.blocks.partials import Partials
from beam_sketches.transforms.blocks.results import results_of
from beam_sketches.transforms.routes.annotations import KeyT, Pairs
from beam_sketches.transforms.sketch_fn import SketchFn
from beam_sketches.transforms.typed_dofn import WINDOW, TypedDoFn

# Pairs wait in a buffer of this size, which stays in the cache.
_BUFFER_ROWS = 1 << 14
_BUFFER_BYTES = 4 << 20


def suits_blocks(pairs: Pairs[KeyT], fn: beam.CombineFn) -> bool:
    """Return whether ``combine_in_blocks`` gives what CombinePerKey would, and sooner."""
    if not isinstance(fn, SketchFn) or fn.input_batched or not fn.sketch.grouped().is_compiled:
        return False
    # The keys of .Globally are all None. One key has nothing to gain.
    has_keys = key_value_types(pairs.element_type)[0] not in (None, type(None))
    return has_keys and allows_blocks(pairs, pairs.windowing)


def combine_in_blocks(pairs: Pairs[KeyT], fn: beam.CombineFn, label: str) -> Pairs[KeyT]:
    """Return what ``pairs | label >> beam.CombinePerKey(fn)`` would, if ``suits_blocks``."""
    assert isinstance(fn, SketchFn)
    key_type = key_value_types(pairs.element_type)[0]
    result_type = fn.get_type_hints().simple_output_type(label)
    # These are the bytes by which Beam's own GroupByKey would compare the keys.
    key_coder = coders.registry.get_coder(key_type).as_deterministic_coder(label)
    is_global = pairs.windowing.windowfn == GlobalWindows()
    pack = (_PackPairs if is_global else _PackWindowedPairs)(fn, key_coder)
    return (
        pairs
        | f"{label}Pack"
        >> beam.ParDo(pack)
        .with_input_types(typehints.KV[Any, Any])
        .with_output_types(SHARDED_BLOCK_TYPE)
        | f"{label}Shuffle" >> beam.GroupByKey()
        | f"{label}Merge" >> beam.ParDo(MergeBlocks([fn], 1)).with_output_types(Finished)
        | f"{label}Results"
        >> beam.ParDo(_ReadPairs(fn, key_coder)).with_output_types(
            typehints.KV[key_type, result_type]
        )
    )


def _text_prefix(coder: coders.Coder) -> bytes | None:
    """Return what this coder writes before a text's UTF-8, if that is known to be all it does."""
    is_primitive = type(coder.get_impl()) is coder_impl.FastPrimitivesCoderImpl
    return coder.encode("") if is_primitive or type(coder) is coders.StrUtf8Coder else None


class _Packer:
    """One worker's pairs, from their buffer to their groups to the blocks."""

    def __init__(self, fn: SketchFn, key_coder: coders.Coder, *, is_windowed: bool) -> None:
        self._fn, self._is_windowed = fn, is_windowed
        self.buffer = kernels.PairBuffer(
            key_coder.get_impl().encode,
            self._count_buffer,
            text_prefix=_text_prefix(key_coder),
            weighted=fn.weighted,
            encodes_values=fn.sketch.traits.takes is Input.ITEMS,
            most_rows=_BUFFER_ROWS,
            most_bytes=_BUFFER_BYTES,
        )
        self.reset()

    def reset(self) -> None:
        self.buffer.drain()
        self._partials = Partials(1 + self._is_windowed, [self._fn])
        self.windows: dict[BoundedWindow, int] = {} if self._is_windowed else {GlobalWindow(): 0}
        self.windows_of_rows = array("q")

    def finish(self) -> Iterator[WindowedValue]:
        yield from self._count_buffer()
        yield from self._drain()

    def _count_buffer(self) -> Iterable[WindowedValue]:
        keys, items, weights = self.buffer.drain()
        if not len(keys):
            return ()
        columns = [Column.of_binary(MIXED, keys)]
        if self._is_windowed:
            columns.append(Column(Tag.INT, np.array(self.windows_of_rows, np.int64)))
            self.windows_of_rows = array("q")
        index, [groups] = self._partials.keys, self._partials.groups
        numbers, batch = index.number(columns, len(keys)), self._prepare(items, weights)
        groups.add(batch, batch.select(numbers), len(index))
        return self._drain() if self._partials.nbytes() > held.MAX_HELD_BYTES else ()

    def _prepare(
        self, items: pa.LargeBinaryArray | list[object], weights: list[object] | None
    ) -> Batch:
        if isinstance(items, list):
            return self._fn.sketch.prepare(items, weights)
        present = pc.binary_length(items).to_numpy() > 0
        if present.all():
            return self._fn.sketch.prepare(Column.of_binary(MIXED, items), weights)
        if weights is not None:
            weights = [weights[row] for row in np.flatnonzero(present).tolist()]
        batch = self._fn.sketch.prepare(Column.of_binary(MIXED, items.filter(present)), weights)
        return Batch(batch.items, batch.weights, present)

    def _drain(self) -> Iterator[WindowedValue]:
        partials, windows = self._partials, list(self.windows)
        self.reset()
        keys, *window_forms = partials.keys.forms()
        numbers = integers_of(window_forms[0]) if window_forms else 0
        places = [WindowedValue(None, window.max_timestamp(), (window,)) for window in windows]
        for window, block in to_blocks(partials, [keys], shard_by=[keys], windows=numbers):
            yield places[window].with_value(block)


class _PackPairs(TypedDoFn):
    """``(key, item)`` in the global window in; ``(shard, block)`` out."""

    _IS_WINDOWED = False

    def __init__(self, fn: SketchFn, key_coder: coders.Coder) -> None:
        super().__init__()
        self._fn, self._key_coder = fn, key_coder

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_packer"}

    @cached_property
    def _packer(self) -> _Packer:
        return _Packer(self._fn, self._key_coder, is_windowed=self._IS_WINDOWED)

    def start_bundle(self) -> None:
        self._packer.reset()

    @property
    def process(self) -> Callable[..., Iterable[object]]:
        """A property, so that Beam's loop calls the kernel with no Python frame between."""
        return self._packer.buffer.add

    def _process_argspec_fn(self) -> Callable[..., object]:
        # Beam's run-time type check reads the arguments from this, and then pickles it.
        return lambda pair, window=None: ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        return self._packer.finish()


class _PackWindowedPairs(_PackPairs):
    """The same in any windows. It is apart because a DoFn that asks for the window runs slower."""

    _IS_WINDOWED = True

    def process(
        self, pair: tuple[object, object], window: BoundedWindow = WINDOW
    ) -> Iterable[object]:
        packer = self._packer
        packer.windows_of_rows.append(packer.windows.setdefault(window, len(packer.windows)))
        return packer.buffer.add(pair)


class _ReadPairs(ReadResults):
    def __init__(self, fn: SketchFn, key_coder: coders.Coder) -> None:
        super().__init__([fn])
        self._key_coder = key_coder

    def read(self, finished: Finished) -> Iterator[WindowedValue]:
        [forms], [states] = finished.keys, finished.states
        # A key's form is a tag, and then the bytes that its coder gave.
        encoded = pc.binary_replace_slice(forms, 0, 1, b"").to_pylist()
        keys = map(self._key_coder.get_impl().decode, encoded)
        return finished.placed(zip(keys, results_of(self._fns[0], states), strict=True))
