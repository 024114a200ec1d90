"""The hot loops, twice: compiled in ``native``, and with xxhash and NumPy in ``portable``.

Both give the same results. The portable ones carry the documentation and the types.
"""

from typing import TYPE_CHECKING

from beam_sketches.kernels.switch import NATIVE

if TYPE_CHECKING or not NATIVE:
    from beam_sketches.kernels.portable.buffer import HashBuffer
    from beam_sketches.kernels.portable.checksum import has_checksum, with_checksum
    from beam_sketches.kernels.portable.groups import KeyTable, sort_by_group
    from beam_sketches.kernels.portable.intake import Intake, add_item, add_items, add_pair
    from beam_sketches.kernels.portable.items import Hasher, ItemHasher, encode_items
    from beam_sketches.kernels.portable.pairs import PairBuffer
    from beam_sketches.kernels.portable.registers import (
        raise_registers,
        ultra_add,
        ultra_is_valid,
        ultra_merge,
    )
    from beam_sketches.kernels.portable.sparse import is_ascending, magnitude, merge_counts, union
    from beam_sketches.kernels.portable.states import seal_states, sums_of_squares, top_rows
    from beam_sketches.kernels.portable.tables import evaluate_polynomial, table_add
    from beam_sketches.kernels.portable.tally import Tally
else:
    from beam_sketches.kernels.native.core import (
        HashBuffer,
        Hasher,
        Intake,
        ItemHasher,
        KeyTable,
        PairBuffer,
        Tally,
        add_item,
        add_items,
        add_pair,
        encode_items,
        evaluate_polynomial,
        has_checksum,
        is_ascending,
        magnitude,
        merge_counts,
        raise_registers,
        seal_states,
        sort_by_group,
        sums_of_squares,
        table_add,
        top_rows,
        ultra_add,
        ultra_is_valid,
        ultra_merge,
        union,
        with_checksum,
    )

__all__ = [
    "HashBuffer",
    "Hasher",
    "Intake",
    "ItemHasher",
    "KeyTable",
    "PairBuffer",
    "Tally",
    "add_item",
    "add_items",
    "add_pair",
    "encode_items",
    "evaluate_polynomial",
    "has_checksum",
    "is_ascending",
    "magnitude",
    "merge_counts",
    "raise_registers",
    "seal_states",
    "sort_by_group",
    "sums_of_squares",
    "table_add",
    "top_rows",
    "ultra_add",
    "ultra_is_valid",
    "ultra_merge",
    "union",
    "with_checksum",
]
