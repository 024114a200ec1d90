"""`distinct`, `top` and `f2`: from files to a sketch for each key and window."""

import argparse
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import FixedWindows, IntervalWindow, SlidingWindows
from apache_beam.utils.timestamp import Duration

import beam_sketches as bs
from beam_sketches.cli import recount, report
from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.destinations import say
from beam_sketches.cli.inputs import declared_types, find_inputs, read_options, report_rows
from beam_sketches.cli.progress import WatchedReader
from beam_sketches.cli.question import Question, window_sizes
from beam_sketches.cli.running import Collected, Launcher
from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.names import loosely
from beam_sketches.files.options import Field
from beam_sketches.files.plan import Plan, make_plan
from beam_sketches.files.read_tables import ReadParts
from beam_sketches.files.reading import Tally
from beam_sketches.files.summary import Column, Group, Subject, Window
from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.decoding import decode

MakeGroup = Callable[[tuple[Any, ...], Window | None, Any], Group]


def run(arguments: argparse.Namespace) -> None:
    sketch_format = getattr(arguments, "sketch", None) or "native"
    question = Question.asked(arguments, arguments.command, sketch_format)
    sketch = question.empty_sketch(arguments.error, arguments.seed)
    size, every = window_sizes(arguments)
    fields, options = _fields(arguments), read_options(arguments)
    with Launcher(arguments) as launcher:
        outputs = report.Outputs(arguments)
        sources = find_inputs(arguments.files, launcher.scratch)
        outputs.check_apart_from(sources)
        plan = make_plan(sources, fields, options)
        subject = Subject(
            question=question.name,
            sketch_format=sketch_format,
            items=_columns(plan, "item"),
            keys=_columns(plan, "key"),
            weight=getattr(arguments, "weight", None),
            weight_scale=options.weight_scale,
            window_microseconds=size,
            every_microseconds=every,
        )
        question.check_items(subject.items)
        say(*plan.notes)
        scan = _Scan(launcher, plan, subject, keep_rejects=arguments.rejects is not None)

        is_exact = getattr(arguments, "exact", False)
        make_group = functools.partial(recount.shortlist, question) if is_exact else question.group
        collected = scan.run("reading", sketch, make_group)
        groups = list(collected.read("groups"))
        if not groups and not subject.keys and size is None:
            groups = [make_group((), None, sketch)]
        if is_exact:
            groups = _recount(groups, scan, question, sketch)

        outputs.deliver(subject, question, groups, collected.read("rejects"))
        report_rows(Tally.sum(collected.read("tallies")), arguments.rejects)


@dataclasses.dataclass(frozen=True)
class _Scan:
    """One pass over the files."""

    launcher: Launcher
    plan: Plan
    subject: Subject
    keep_rejects: bool

    def run(self, activity: str, sketch: Any, make_group: MakeGroup, keep: Any = None) -> Collected:
        def steps(pipeline: beam.Pipeline, watch_name: str) -> dict[str, Any]:
            reader = WatchedReader(plan.fields, plan.options, self.keep_rejects, watch_name)
            read = pipeline | "Read" >> ReadParts(plan.parts, reader)
            tables = read.pop("tables")
            if keep is not None:
                tables |= "Keep candidates" >> beam.Map(keep)
            rows = tables | "Sketch" >> self._grouping(sketch)
            return {**read, "groups": rows | "Answer" >> beam.Map(_to_group, make_group)}

        plan = self.plan
        total_bytes = sum(part.size for part in plan.parts)
        return self.launcher.run(
            steps, activity=activity, parts=len(plan.parts), total_bytes=total_bytes
        )

    def aliases(self, role: str) -> list[str]:
        return [field.alias for field in self.plan.fields if field.alias.startswith(role)]

    def _grouping(self, sketch: Any) -> Any:
        size, every = self.subject.window_microseconds, self.subject.every_microseconds
        time = window = None
        if size is not None:
            length, period = Duration(micros=size), Duration(micros=every)
            time = "time"
            window = FixedWindows(length) if size == every else SlidingWindows(length, period)
        items = self.aliases("item")
        return bs.GroupTablesBy(*self.aliases("key"), time=time, window=window).aggregate_field(
            items if len(items) > 1 else items[0],
            bs.BuildFn(sketch),
            "sketch",
            weight="weight" if self.subject.weight else None,
        )


def _to_group(row: Any, make_group: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    *values, sketch = row
    # In canonical form, as `merge` gives them, whichever spelling of a key a worker saw first.
    key = tuple(v if type(v) is str or v is None else decode(encode(v) or b"") for v in values)
    if isinstance(window, IntervalWindow):
        return make_group(key, Window(window.start.micros, window.end.micros), sketch)
    return make_group(key, None, sketch)


def _recount(groups: list[Group], scan: _Scan, question: Question, sketch: Any) -> list[Group]:
    candidates = recount.Candidates(groups, scan.aliases("key"), scan.aliases("item"))
    counted: list[Group] = []
    if candidates.most_for_a_key:
        counter = bs.MisraGries(counters=candidates.most_for_a_key)
        counted += scan.run("recounting", counter, recount.whole, candidates.keep).read("groups")
    return recount.settle(groups, counted, question, sketch.counters)


def _fields(arguments: argparse.Namespace) -> list[Field]:
    if not arguments.column:
        raise UsageError(
            "say what to count with --column NAME; for plain text, --column line or --column word"
        )
    if (arguments.time is None) != (arguments.window is None):
        raise UsageError("--time and --window go together, as in --time ts --window 1h")
    weight = getattr(arguments, "weight", None)
    if weight is None and getattr(arguments, "weight_scale", None):
        raise UsageError("--weight-scale multiplies the column of --weight; give that too")

    fields = [
        Field(name, f"{role}{number}", required=role == "item")
        for role, names in (("key", arguments.by), ("item", arguments.column))
        for number, name in enumerate(dict.fromkeys(names))
    ]
    if arguments.time is not None:
        fields.append(Field(arguments.time, "time", "timestamp", declared=True, required=True))
    if weight is not None:
        type = "signed weight" if arguments.command == "f2" else "weight"
        fields.append(Field(weight, "weight", type, declared=True, required=True))

    for name, type in declared_types(arguments).items():
        named = [at for at, field in enumerate(fields) if loosely(field.name) == loosely(name)]
        if not named:
            raise UsageError(f"--type names {name!r}, which no --column or --by does")
        for at in named:
            fields[at] = fields[at]._replace(may_be_absent=True)
            if fields[at].alias not in ("time", "weight"):
                fields[at] = fields[at]._replace(type=type, declared=True)
    return fields


def _columns(plan: Plan, role: str) -> tuple[Column, ...]:
    fields = [field for field in plan.fields if field.alias.startswith(role)]
    for field in fields:
        if role == "key" and field.type == "nested":
            raise InputError(
                f"--by {excerpt(field.name)} is a list or a record; name a single value, "
                f"as in {field.name}.id"
            )
    return tuple(Column(field.name, field.type) for field in fields)
