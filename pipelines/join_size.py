"""How many rows a join of two CSV files would have, without running it.

    python pipelines/join_size.py orders.csv customer clicks.csv user [Beam flags]

Each file is followed by the name of its key column. Keys are compared as text, and an empty one
matches nothing. Each side becomes one CountSketch, and their inner product is the size of the join.
"""

import csv
import io
import sys
from collections.abc import Iterator

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs

# Of sqrt(F2(left) * F2(right)), not of the answer: a small join of large files has a wide interval.
ERROR = 0.02


def read_keys(path: str, column: str) -> Iterator[str | None]:
    with io.TextIOWrapper(FileSystems.open(path), "utf-8-sig", newline="") as file:
        rows = csv.DictReader(file)
        if column not in (rows.fieldnames or ()):
            raise ValueError(f"{path} has no column {column!r}; it has {rows.fieldnames}")
        yield from (row[column] or None for row in rows)


@beam.ptransform_fn
def SketchKeys(pipeline: beam.Pipeline, path: str, column: str) -> beam.PCollection:
    keys = pipeline | beam.Create([path]) | beam.FlatMap(read_keys, column)
    return keys | bs.Build.Globally(bs.CountSketch(error=ERROR))


def print_size(left: bs.CountSketch, right: bs.CountSketch) -> None:
    rows, lower, upper = (max(number, 0) for number in left.inner_product(right)[:3])
    interval = "exactly" if lower == upper else f"{lower:,.0f} to {upper:,.0f}, at 95% confidence"
    print(f"The join has {rows:,.0f} rows ({interval}).")


def main(sides: list[str], flags: list[str]) -> None:
    # Any --runner among the flags comes later, and wins.
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags])) as pipeline:
        left = pipeline | "Left" >> SketchKeys(*sides[:2])
        right = pipeline | "Right" >> SketchKeys(*sides[2:])
        _ = left | beam.Map(print_size, beam.pvalue.AsSingleton(right))


if __name__ == "__main__":
    if len(sys.argv) < 5 or any(argument.startswith("-") for argument in sys.argv[1:5]):
        sys.exit(__doc__)
    main(sys.argv[1:5], sys.argv[5:])
