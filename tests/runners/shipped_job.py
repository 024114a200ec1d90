"""A user's pipeline, which test_shipping.py copies out of the checkout. Prints a line of JSON.

python shipped_job.py run
python shipped_job.py dataflow PACKAGE
"""

import hashlib
import json
import sys
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

import beam_sketches as bs

USERS = [f"user{number % 3000}" for number in range(5000)]


def build(users):
    pairs = users | "Key" >> beam.Map(lambda user: (len(user), user))
    tables = users | beam.BatchElements() | "Table" >> beam.Map(lambda u: pa.table({"user": u}))
    grouped = bs.GroupTablesBy().aggregate_field("user", bs.BuildFn(bs.CountSketch()), "counts")
    return {
        "distinct": users | bs.DistinctCount.Globally(),
        "top": users | bs.HeavyHitters.Globally(fanout=2),
        "f2": users | bs.SecondMoment.Globally(),
        "merged": pairs | bs.Build.PerKey(bs.UltraLogLog()) | beam.Values() | bs.Merge.Globally(),
        "table": tables | grouped,
    }


def digest(sketch):
    return hashlib.sha256(sketch.to_bytes()).hexdigest()


def save(result, name):
    if name == "top":
        result = result.total
    elif name in ("merged", "table"):
        result = digest(getattr(result, "counts", result))
    Path(name).write_text(json.dumps([result, bs.kernels_in_use(), bs.__file__]))


def run():
    workers = ["--runner=FnApiRunner", "--direct_running_mode=multi_processing"]
    with beam.Pipeline(options=PipelineOptions(workers)) as pipeline:
        results = build(pipeline | beam.Create(USERS))
        for name, result in results.items():
            _ = result | name >> beam.Map(save, name)
    return {name: json.loads(Path(name).read_text()) for name in results}


def refuse_the_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
        raise SystemExit(f"the dry run reached for the network: {arguments}")


def dataflow(package):
    """Translate a batch and a streaming job as a submission would, and stop before sending."""
    sys.addaudithook(refuse_the_network)
    from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner

    jobs = {}
    for mode in ([], ["--streaming"]):
        flags = ["--dry_run=true", "--no_auth", "--project=none", "--region=none", "--job_name=job"]
        flags += [f"--temp_location={Path.cwd()}", f"--extra_package={package}", *mode]
        options = PipelineOptions(flags)
        # Named here, Dataflow would check the local folder by asking Google for a bucket.
        pipeline = beam.Pipeline(runner="FnApiRunner", options=options)
        if mode:
            lines = pipeline | beam.io.ReadFromPubSub("projects/no-project/topics/users")
            users = lines | "Decode" >> beam.Map(lambda line: line.decode())
            build(users | beam.WindowInto(beam.window.FixedWindows(60), allowed_lateness=60))
        else:
            build(pipeline | beam.Create(USERS))
        job = DataflowRunner().run_pipeline(pipeline, options).job
        jobs[job.proto.type_.name] = describe(job.proto_pipeline.components)
    return jobs


def describe(graph):
    """What an update compares: each step's name, and the coders of its outputs and its state."""

    def coder(name):
        found = graph.coders[name]
        return [found.spec.urn, found.spec.payload.hex(), *map(coder, found.component_coder_ids)]

    steps = {}
    for step in graph.transforms.values():
        coders = [graph.pcollections[output].coder_id for output in step.outputs.values()]
        if step.spec.urn == "beam:transform:combine_per_key:v1":
            payload = beam.portability.api.beam_runner_api_pb2.CombinePayload
            coders.append(payload.FromString(step.spec.payload).accumulator_coder_id)
        steps[step.unique_name] = sorted(map(coder, coders))
    staged = [d.role_payload for env in graph.environments.values() for d in env.dependencies]
    return {"steps": steps, "staged": repr(staged)}


if __name__ == "__main__":
    print(json.dumps({"run": run, "dataflow": dataflow}[sys.argv[1]](*sys.argv[2:])))
