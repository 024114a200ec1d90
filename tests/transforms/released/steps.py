"""The step names and coders of every transform, which a running job's state is filed under.

``steps.json`` is what this program printed when run on release 0.1.0. Never write it again.
"""

import json
import pkgutil
from importlib import resources

import apache_beam as beam
import yaml
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import FixedWindows, SlidingWindows
from apache_beam.typehints.row_type import RowTypeConstraint

import beam_sketches as bs

# Each input takes a different way through fanout=.
INPUTS = {
    "bounded": lambda: beam.Impulse(),
    "stream": lambda: TestStream() | beam.WindowInto(FixedWindows(60)),
    "late stream": lambda: TestStream() | beam.WindowInto(FixedWindows(60), allowed_lateness=5),
}
ROW = RowTypeConstraint.from_fields([("country", str), ("user", str)])
FAMILIES = [
    (bs.DistinctCount, [], str),
    (bs.HeavyHitters, [], str),
    (bs.SecondMoment, [], str),
    (bs.Build, [bs.CountSketch()], str),
    (bs.Merge, [], bs.Sketch),
    (bs.HllCount.Init, [], str),
    (bs.HllCount.MergePartial, [], bytes),
]
YAML = {"DistinctCount": [], "HeavyHitters": ["country"], "SecondMoment": ["country"]}


def transforms(source, **arguments):
    """Yield (label or None for the default, the type of the input, transform).

    Beam is slow to build a step, so only the plain stream gets every transform.
    """
    every = source == "stream"
    listing = yaml.safe_load((resources.files("beam_sketches") / "providers.yaml").read_text())
    for fanout in (None, 4):
        given = {"fanout": fanout, **arguments}
        for family, sketch, item in FAMILIES if every else FAMILIES[:1]:
            yield None, item, family.Globally(*sketch, **given)
            yield None, tuple[str, item], family.PerKey(*sketch, **given)
        if source == "bounded":
            yield f"Exact{fanout}", tuple[str, str], bs.HeavyHitters.PerKey(exact=True, **given)
        for name, keys in YAML.items() if every else ():
            over_rows = pkgutil.resolve_name(listing[0]["transforms"][name])
            yield f"Yaml{name}{fanout}", ROW, over_rows(field="user", group_by=keys, **given)
    timed = {"time": "at", "window": SlidingWindows(120, 60)}
    for keys, placing in [([], {}), (["country", "shop"], timed)]:
        group = bs.GroupTablesBy(*keys, **placing, **arguments)
        group = group.aggregate_field("user", bs.DistinctCountFn(), "users")
        yield None, object, group.aggregate_field("price", sum, "sales")


def steps_of(pipeline, source, **arguments):
    """Return each step's name, with the coders of its outputs and of its accumulator."""
    start = pipeline | "Input" >> INPUTS[source]()
    typed = {}
    for label, hint, transform in transforms(source, **arguments):
        if hint not in typed:
            typed[hint] = start | f"Input{len(typed)}" >> beam.Map(_same).with_output_types(hint)
        _ = typed[hint] | (label >> transform if label else transform)

    graph, context = pipeline.to_runner_api(return_context=True)
    steps = {}
    for step in graph.components.transforms.values():
        if not step.unique_name or step.unique_name.startswith("Input"):
            continue
        ids = [graph.components.pcollections[output].coder_id for output in step.outputs.values()]
        if step.spec.urn == "beam:transform:combine_per_key:v1":
            payload = beam_runner_api_pb2.CombinePayload.FromString(step.spec.payload)
            ids.append(payload.accumulator_coder_id)
        steps[step.unique_name] = " ".join(_describe(context.coders[name]) for name in ids)
    return steps


def local_pipeline(*flags):
    return beam.Pipeline(runner="FnApiRunner", options=PipelineOptions(list(flags)))


def _same(value):
    return value


def _describe(coder):
    """A pickled coder's bytes vary with Python and Beam, so this gives its class and its parts."""
    kind = type(coder)
    name = kind.__name__
    if not kind.__module__.startswith("apache_beam."):
        name = f"{kind.__module__}.{name}"
    if isinstance(coder, beam.coders.RowCoder):
        fields = zip(coder.schema.fields, coder.components, strict=True)
        parts = [f"{field.name}:{_describe(part)}" for field, part in fields]
    else:
        parts = [_describe(part) for part in coder._get_component_coders()]
    return f"{name}[{','.join(parts)}]" if parts else name


if __name__ == "__main__":
    found = {source: steps_of(local_pipeline(), source) for source in INPUTS}
    print(json.dumps(found, indent=0, sort_keys=True))
