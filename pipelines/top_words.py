"""The ten most frequent words of a text, with exact counts, in a fixed amount of memory.

    python pipelines/top_words.py 'books/*.txt' [Beam flags]

A word is a run of letters and apostrophes, whatever its case. The first pass finds the candidates,
and the second counts them. Leave out exact=True to read the text once, and get bounds instead.
"""

import re
import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs

WORD = re.compile(r"(?:[^\W\d_]|')+")


def read_words(line: bytes) -> list[str]:
    return WORD.findall(line.decode("utf-8", "replace").lower())


def print_ranking(ranking: bs.Ranking) -> None:
    print(f"{ranking.total:,} words")
    for hitter in ranking.hitters:
        print(f"{hitter.estimate:>12,} {hitter.estimate / ranking.total:>7.2%}  {hitter.item}")
    if ranking.max_error:
        print(f"No other word occurs more than {ranking.max_error:,} times.")


def main(pattern: str, flags: list[str]) -> None:
    # Any --runner among the flags comes later, and wins.
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags])) as pipeline:
        lines = pipeline | beam.io.ReadFromText(pattern, coder=beam.coders.BytesCoder())
        words = lines | beam.FlatMap(read_words)
        _ = words | bs.HeavyHitters.Globally(top=10, exact=True) | beam.Map(print_ranking)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
