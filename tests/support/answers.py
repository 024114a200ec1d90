"""The command's answers, made by hand."""

import numpy as np
import pyarrow as pa

import beam_sketches as bs
from beam_sketches.files.answers import labels, table
from beam_sketches.files.summary import EDGES, Column, Subject

HOUR = 3600 * 10**6


def subject(question="distinct", key_type="text", **more):
    columns = {"items": (Column("url", "text"),), "keys": (Column("k", key_type),)}
    return Subject(question=question, sketch_format="native", **columns | more)


def answers_of(subject, groups, *, sort=True):
    """Each group is its one key, its window, and an Estimate, a Ranking or a Distribution."""
    keys, windows, results = zip(*groups, strict=True) if groups else ((), (), ())
    columns = {"key0": labels.of_values(keys, subject.keys[0])}
    for place, edge in enumerate(EDGES if subject.windows else ()):
        columns[edge] = pa.array([window[place] for window in windows], pa.int64())
    tables = []
    if groups:
        if isinstance(results[0], bs.Ranking):
            found = table.results_of_rankings(subject, results)
        else:
            found = table.results_of_structs(pa.array(list(map(_as_struct, results))))
        sketches = pa.array(np.full(len(keys), b"sketch"), pa.large_binary())
        tables.append(table.tabulate(columns, found, {"sketch": sketches}))
    if sort:
        return table.Answers.sorted_from(subject, 0.95, tables)
    return table.Answers(subject, 0.95, tables[0])


def _as_struct(result):
    if isinstance(result, bs.Distribution):
        return result._asdict() | {"quantiles": list(map(_as_struct, result.quantiles))}
    return {name: float(number) for name, number in result._asdict().items()}
