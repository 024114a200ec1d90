"""From files and saved profiles to one summary for each side that a command names."""

import argparse
import concurrent.futures
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple

import apache_beam as beam
import pyarrow as pa

from beam_sketches.cli import inputs
from beam_sketches.cli.destinations import Destinations, Writer, in_text, say, suffix
from beam_sketches.cli.progress import WatchedReader
from beam_sketches.cli.running import Collected, Launcher
from beam_sketches.files.errors import InputError, Reject, excerpt
from beam_sketches.files.formats.detect import open_format
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.plan import Plan, make_plan
from beam_sketches.files.read_tables import ReadParts
from beam_sketches.files.reading import Tally
from beam_sketches.files.results import write_rejects
from beam_sketches.files.sources import Source, held_open, open_source, unpack
from beam_sketches.files.values import numbers, times
from beam_sketches.hashing.column import Mask
from beam_sketches.profiles import stored
from beam_sketches.profiles.cells import CellParser, matching
from beam_sketches.profiles.kinds import Scale
from beam_sketches.profiles.leaves import COLUMNS_AT_ONCE
from beam_sketches.profiles.selection import Selection
from beam_sketches.profiles.summary import TableSummary
from beam_sketches.sketches.errors import CorruptSketchError, IncompatibleSketchError
from beam_sketches.transforms.combine import Transform
from beam_sketches.transforms.profile import StoredSummaryFn, SummaryFn, keyed_shares

_FORMAT_OF_SUFFIX = {"html": "html", "htm": "html", "csv": "csv"}
_FORMAT_OF_SUFFIX |= dict.fromkeys(("jsonl", "ndjson", "json"), "jsonl")
# Each worker holds about 0.3 MB for each column, and those of the default runner share a machine.
_COLUMNS_IN_ALL_WORKERS = 1500


class Scan(NamedTuple):
    summaries: dict[str, TableSummary]
    rejects: list[Reject]
    destinations: Destinations
    format: str

    def deliver(self, answers: Writer, saved: TableSummary) -> None:
        as_csv = suffix(self.destinations.paths.get("rejects", "")) == "csv"

        def save(file: IO[bytes]) -> None:
            file.write(stored.dump(saved, compress=True))

        writers = {
            "output": answers,
            "save": save,
            "rejects": in_text(lambda out: write_rejects(self.rejects, out, as_csv=as_csv)),
        }
        self.destinations.write(writers, for_terminal=self.format == "table")
        if self.rejects:
            say(f"{len(self.rejects)} rows rejected (kept in {self.destinations.paths['rejects']})")


def scan(arguments: argparse.Namespace, sides: Mapping[str, list[str]]) -> Scan:
    """Read the files of all the sides in one pipeline, and merge in their saved profiles."""
    selection = Selection(tuple(arguments.column), tuple(arguments.skip))
    options = dataclasses.replace(
        inputs.read_options(arguments), every_column=True, columns_at_once=COLUMNS_AT_ONCE
    )
    fields = [
        Field(name, name, type, declared=True, may_be_absent=True)
        for name, type in inputs.declared_types(arguments).items()
    ]
    with Launcher(arguments) as launcher:
        destinations = Destinations(arguments)
        saved, plans = {}, {}
        for side, paths in sides.items():
            sources = inputs.find_inputs(paths, launcher.scratch)
            destinations.check_apart_from(sources)
            saved[side], files = _load_saved(sources)
            if files:
                plans[side] = make_plan(files, fields, options)
                say(*plans[side].notes)

        seed = _common_seed(arguments.seed, [each for each in saved.values() if each])
        summaries = {side: saved[side] or TableSummary(seed) for side in sides}
        rejects: list[Reject] = []
        if plans:
            fn = StoredSummaryFn(selection, seed, _parser(options))
            collected = _run(launcher, plans, fn, keep_rejects=arguments.rejects is not None)
            for side in plans:
                for summary in map(stored.load_part, collected.read(side)):
                    summaries[side].absorb(summary)
                say(*Tally.sum(collected.read(f"tallies of {side}")).notes)
                rejects += collected.read(f"rejects of {side}")

    summaries = {side: summary.select(selection) for side, summary in summaries.items()}
    if absent := selection.not_among(name for each in summaries.values() for name in each.columns):
        raise InputError(
            f"no file has the column {excerpt(absent[0])}; leave out --column to see all"
        )
    named = _FORMAT_OF_SUFFIX.get(suffix(destinations.paths.get("output", "")), "table")
    return Scan(summaries, rejects, destinations, arguments.format or named)


def _load_saved(sources: Sequence[Source]) -> tuple[TableSummary | None, list[Source]]:
    """Return the saved profiles among the sources, merged, and the other sources."""
    with concurrent.futures.ThreadPoolExecutor() as pool:
        are_saved = list(pool.map(_is_saved, sources))
    merged, others = None, []
    for source, is_saved in zip(sources, are_saved, strict=True):
        if not is_saved:
            others.append(source)
            continue
        try:
            with open_source(source) as stream:
                summary = stored.load(stream.content.read())
            if merged is None:
                merged = summary
            else:
                merged.absorb(summary)
        except (CorruptSketchError, IncompatibleSketchError) as error:
            raise InputError(f"{source.label}: {error}") from error
    return merged, others


def _is_saved(source: Source) -> bool:
    with open_source(source) as stream:
        start = stream.content.read(len(stored.MAGIC) + 1)
    # No text has a version's byte after these letters.
    return start[:-1] == stored.MAGIC and start[-1] < ord("\t")


def _common_seed(given: int | None, saved: Sequence[TableSummary]) -> int:
    seeds = {summary.seed for summary in saved} | ({given} if given is not None else set())
    if len(seeds) > 1:
        raise InputError(
            f"the seeds differ ({' and '.join(map(str, sorted(seeds)))}); "
            "profile every table with the same --seed"
        )
    return seeds.pop() if seeds else 0


def _run(
    launcher: Launcher, plans: Mapping[str, Plan], fn: SummaryFn, keep_rejects: bool
) -> Collected:
    def steps(pipeline: beam.Pipeline, watch_name: str) -> dict[str, beam.PCollection[Any]]:
        results = {}
        for side, plan in plans.items():
            reader = WatchedReader(plan.fields, plan.options, keep_rejects, watch_name)
            read = pipeline | f"Read {side}" >> ReadParts(plan.parts, reader)
            results[side] = read["tables"] | f"Profile {side}" >> _StoredShares(fn)
            results[f"tallies of {side}"] = read["tallies"]
            results[f"rejects of {side}"] = read["rejects"]
        return results

    parts = [part for plan in plans.values() for part in plan.parts]
    total_bytes = sum(part.size for part in parts)
    width = sum(map(_width, plans.values()))
    at_once = min(len(parts), _COLUMNS_IN_ALL_WORKERS // max(width, 1))
    return launcher.run(steps, activity="profiling", parts=at_once, total_bytes=total_bytes)


def _width(plan: Plan) -> int:
    """Return how many columns the first file has."""
    for part in plan.parts:
        with held_open(part.source) as source:
            for member in unpack(source):
                if file := open_format(member, [], plan.options):
                    return len(file.columns)
    return 0


class _StoredShares(Transform):
    """Tables in; stored summaries of a few columns each out."""

    def __init__(self, fn: SummaryFn) -> None:
        super().__init__()
        self._fn = fn

    def expand(self, tables: beam.PCollection[pa.Table]) -> beam.PCollection[bytes]:
        return keyed_shares(tables) | beam.CombinePerKey(self._fn) | beam.Values()


def _parser(options: ReadOptions) -> CellParser:
    is_plain = not (options.decimal_mark or options.time_format) and options.timezone == "UTC"
    return CellParser() if is_plain else _FlagsParser(options)


class _FlagsParser(CellParser):
    """Follows --decimal-mark, --time-format and --timezone, as --type would, and more slowly."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options

    def parse(self, cells: pa.Array) -> Iterator[tuple[Scale, Mask, pa.Array]]:
        left = matching(cells, r"^.{0,30}\d.{0,30}$")
        # A pattern such as %Y%m%d makes times of digits. Otherwise they are numbers.
        is_pattern = "%" in (self._options.time_format or "")
        for scale in (Scale.TIME, Scale.NUMBER) if is_pattern else (Scale.NUMBER, Scale.TIME):
            values = self._converted(cells.filter(left).cast(pa.string()), scale)
            found = left.copy()
            found[left] = values.is_valid().to_numpy(zero_copy_only=False)
            if found.any():
                yield scale, found, values.drop_null()
            left &= ~found

    def _converted(self, cells: pa.Array, scale: Scale) -> pa.Array:
        if scale is Scale.TIME:
            return times.to_instants(cells, self._options).values
        return numbers.to_floats(cells, Field("", "", "float", declared=True), self._options).values
