"""`distinct`, `top`, `f2` and `quantiles`: from files to a sketch for each key and window."""

import argparse
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, cast

import apache_beam as beam
import pyarrow as pa

import beam_sketches as bs
from beam_sketches.cli import report
from beam_sketches.cli.arguments import UsageError
from beam_sketches.cli.destinations import say
from beam_sketches.cli.inputs import declared_types, find_inputs, read_options, report_rows
from beam_sketches.cli.progress import WatchedReader
from beam_sketches.cli.question import Question
from beam_sketches.cli.running import Collected, Launcher
from beam_sketches.cli.tabulating import Group, StatesFn, Tabulator, in_batches
from beam_sketches.cli.windowing import remarks_on_zone, window_fn, windows_asked
from beam_sketches.files.answers import labels
from beam_sketches.files.errors import InputError, excerpt
from beam_sketches.files.names import loosely
from beam_sketches.files.options import Field
from beam_sketches.files.plan import Plan, make_plan
from beam_sketches.files.read_tables import ReadParts
from beam_sketches.files.reading import Tally
from beam_sketches.files.summary import Column, Subject
from beam_sketches.hashing.canonical import encode
from beam_sketches.sketches.production.frequency.candidates import Shortlist
from beam_sketches.sketches.production.frequency.exact_ranking import RankingQuestion
from beam_sketches.sketches.production.frequency.recount import TableRecount


def run(arguments: argparse.Namespace) -> None:
    sketch_format = getattr(arguments, "sketch", None) or "native"
    question = Question.asked(arguments, arguments.command, sketch_format)
    sketch = question.empty_sketch(arguments)
    fields, options = _fields(arguments), read_options(arguments)
    windows = windows_asked(arguments)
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
            windows=windows,
        )
        question.check_items(subject.items)
        say(*plan.notes, *remarks_on_zone(windows, options.timezone))
        scan = _Scan(launcher, plan, subject, keep_rejects=arguments.rejects is not None)
        tabulator = Tabulator(subject, question)

        is_exact = getattr(arguments, "exact", False)
        finish = iter if is_exact else partial(tabulator.of_tables, sketch=sketch)
        collected = scan.run("reading", sketch, finish)
        tables = collected.read("rows")
        if is_exact:
            tables = _recounted(list(tabulator.groups_of(tables, sketch)), scan, tabulator)
        answers = report.gather(subject, question, tables)
        if not len(answers.rows) and not subject.keys and not windows:
            nothing = tabulator.of_groups([Group((), None, sketch)])
            answers = report.gather(subject, question, nothing)

        outputs.deliver(question, answers, partial(collected.read, "rejects"))
        report_rows(Tally.sum(collected.read("tallies")), arguments.rejects)


@dataclasses.dataclass(frozen=True)
class _Scan:
    """One pass over the files."""

    launcher: Launcher
    plan: Plan
    subject: Subject
    keep_rejects: bool

    def run(
        self,
        activity: str,
        sketch: bs.Sketch,
        finish: Callable[[list[pa.Table]], Iterable[pa.Table]],
        keep: Callable[[pa.Table], pa.Table] | None = None,
    ) -> Collected:
        """Sketch the rows that ``keep`` leaves, and give ``finish`` the tables of their states."""

        def steps(pipeline: beam.Pipeline, watch_name: str) -> dict[str, Any]:
            reader = WatchedReader(plan.fields, plan.options, self.keep_rejects, watch_name)
            read = pipeline | "Read" >> ReadParts(plan.parts, reader)
            prepare = beam.Map(_prepared, self.subject, keep)
            states = read.pop("tables") | "Prepare" >> prepare | "Sketch" >> self._grouping(sketch)
            return {**read, "rows": in_batches(states, finish)}

        plan = self.plan
        total_bytes = sum(part.size for part in plan.parts)
        return self.launcher.run(
            steps, activity=activity, parts=len(plan.parts), total_bytes=total_bytes
        )

    def aliases(self, role: str) -> list[str]:
        return [field.alias for field in self.plan.fields if field.alias.startswith(role)]

    def _grouping(self, sketch: bs.Sketch) -> bs.GroupTablesBy:
        window, items = window_fn(self.subject.windows), self.aliases("item")
        time, weight = "time" if window else None, "weight" if self.subject.weight else None
        grouping = bs.GroupTablesBy(*self.aliases("key"), time=time, window=window)
        item = items if len(items) > 1 else items[0]
        return grouping.aggregate_field(item, StatesFn(sketch), "state", weight).as_tables()


def _prepared(table: Any, subject: Subject, keep: Any) -> Any:
    if keep is not None:
        table = keep(table)
    for name, key in subject.named_keys.items():
        place = table.schema.get_field_index(name)
        table = table.set_column(place, name, labels.for_grouping(table[name], key))
    return table


def _recounted(groups: Sequence[Group], scan: _Scan, tabulator: Tabulator) -> Iterator[pa.Table]:
    """Read the files again, to count the items that the first pass could not rule out."""
    question = RankingQuestion(tabulator.question.top, tabulator.question.share)
    shortlists = [Shortlist.of(cast(bs.MisraGries, group.sketch), question) for group in groups]
    keyed = zip((group.key for group in groups), shortlists, strict=True)
    recount = TableRecount(keyed, scan.aliases("key"), scan.aliases("item"))
    counted = {}
    if recount.counter is not None:
        tables = scan.run("recounting", recount.counter, iter, recount.keep).read("rows")
        for key, window, sketch in tabulator.groups_of(tables, recount.counter):
            counted[encode(key), window] = cast(bs.MisraGries, sketch)
    rankings = [
        shortlist.settle(counted.get((encode(group.key), group.window)))
        for group, shortlist in zip(groups, shortlists, strict=True)
    ]
    return tabulator.of_groups(groups, rankings)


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
    if arguments.command == "quantiles":
        if len(set(arguments.column)) > 1:
            raise UsageError("quantiles takes one --column; for every column at once, use profile")
        fields[-1] = fields[-1]._replace(type="number or time", declared=True)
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
            if fields[at].type == "number or time" and type == "text":
                raise UsageError(f"text has no quantiles; give --type {name}=float, or timestamp")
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
