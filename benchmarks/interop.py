"""The sketches of other systems, beside those systems' own Python packages."""

from collections.abc import Callable
from typing import Any

import datasketches
import pyarrow as pa
from zetasketch_py import HyperLogLogPlusPlus

import beam_sketches as bs
from benchmarks import data
from benchmarks.measure import Contender, compare, report, target

ROWS = 1_000_000
FEW_VALUES = 10_000  # BigQuery's sketch stays sparse

# By our class: the peer's name, and its (add, serialise) methods for a type of item.
PEERS: dict[Any, tuple[str, Callable[[type], Any]]] = {
    bs.BigQueryHll: ("zetasketch-py", lambda kind: _methods(HyperLogLogPlusPlus(kind, 15, 20))),
    bs.DataSketchesHll: ("datasketches HLL_8", lambda kind: _their_hll()),
    bs.ThetaSketch: ("datasketches Theta", lambda kind: _their_theta()),
}


def _methods(sketch: Any) -> Any:
    return sketch.add, sketch.to_bytes


def _their_hll() -> Any:
    sketch = datasketches.hll_sketch(12, datasketches.HLL_8)
    return sketch.update, sketch.serialize_compact


def _their_theta() -> Any:
    sketch = datasketches.update_theta_sketch(12)
    return sketch.update, lambda: sketch.compact().serialize()


def looping(methods: Callable[[], Any], items: list[Any]) -> Contender:
    def work() -> None:
        add, serialise = methods()
        for item in items:
            add(item)
        serialise()

    return lambda: work


def race(cls: Any, kind: str, column: Any) -> None:
    items = column.to_pylist()
    peer, their_methods = PEERS[cls]

    def our_methods() -> Any:
        sketch = cls()
        return sketch.add, sketch.export

    def whole_column() -> None:
        sketch = cls()
        sketch.update(column)
        sketch.export()

    costs = compare(
        {
            f"{peer}, item by item": looping(lambda: their_methods(type(items[0])), items),
            "item by item": looping(our_methods, items),
            "an Arrow column": lambda: whole_column,
        }
    )
    report(f"{cls.__name__} of {kind}", costs, ROWS, unit="item")
    theirs, by_item, by_column = (cost.seconds for cost in costs.values())
    target("peer / item by item", theirs / by_item, at_least=1)
    target("peer / column", theirs / by_column, at_least=10)


def main() -> None:
    ids = data.flat_ids(ROWS)
    for cls in PEERS:
        race(cls, "int64", pa.array(ids))
        race(cls, "strings", data.named("user", ids))
    race(bs.BigQueryHll, f"{FEW_VALUES:,} different int64", pa.array(ids % FEW_VALUES))
