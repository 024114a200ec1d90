"""Running a pipeline on any runner, and bringing its results back to this process."""

import argparse
import contextlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options import pipeline_options
from apache_beam.transforms.window import GlobalWindows

from beam_sketches.cli.arguments import PROGRAM, UsageError
from beam_sketches.cli.jobs import run_job
from beam_sketches.cli.progress import watching
from beam_sketches.files.sources import is_local, open_stored
from beam_sketches.files.staging import create, delete

_LENGTH_BYTES = 8

Steps = Callable[[beam.Pipeline, str], Mapping[str, Any]]
"""Takes the pipeline and the name of its Watch. Returns the PCollections to bring back."""


class Launcher:
    """Holds Beam's options, and a scratch folder that both this process and the workers reach."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._flags = [*arguments.beam_flags]
        for option in arguments.runner_option:
            if "=" not in option:
                raise UsageError(f"--runner-option takes NAME=VALUE, not {option!r}")
            self._flags.append("--" + option.lstrip("-"))
        self._shows_progress = sys.stderr.isatty() and not arguments.verbose
        options = pipeline_options.PipelineOptions(self._flags)
        FileSystems.set_options(options)
        self._runner = options.view_as(pipeline_options.StandardOptions).runner
        self._temp_location = options.view_as(pipeline_options.GoogleCloudOptions).temp_location
        if "dataflow" in (self._runner or "").lower() and is_local(self._temp_location or ""):
            raise UsageError("on Dataflow the answers come back through --temp_location gs://...")

    def __enter__(self) -> "Launcher":
        if self._temp_location and not is_local(self._temp_location):
            self.scratch = FileSystems.join(self._temp_location, f"{PROGRAM}-{uuid.uuid4().hex}/")
        else:
            if self._temp_location:
                Path(self._temp_location).mkdir(parents=True, exist_ok=True)
            self.scratch = tempfile.mkdtemp(prefix=f"{PROGRAM}-", dir=self._temp_location)
            self.scratch = os.path.realpath(self.scratch)
        return self

    def __exit__(self, *failure: object) -> None:
        with contextlib.suppress(Exception):  # Leftovers must not hide the run's own outcome.
            delete(self.scratch)

    def run(self, steps: Steps, *, activity: str, parts: int, total_bytes: int) -> "Collected":
        folder = FileSystems.join(self.scratch, uuid.uuid4().hex)
        if is_local(folder):
            FileSystems.mkdirs(folder)  # Workers would race to make it.
        with watching(activity, total_bytes, show=self._shows_progress) as watch:
            pipeline = beam.Pipeline(options=self._options(parts))
            _collect(steps(pipeline, watch.name), folder)
            run_job(pipeline, watch.say)
        return Collected(folder)

    def _options(self, parts: int) -> Any:
        defaults = []
        if self._runner is None:
            # Plain DirectRunner would download Prism. These workers are threads of this process:
            # they start at once and open no port, and Arrow and the kernels release the GIL.
            workers = max(min(_usable_cores(), parts), 1)
            defaults = ["--runner=FnApiRunner", f"--direct_num_workers={workers}"]
        return pipeline_options.PipelineOptions([*defaults, *self._flags])


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Collected:
    """What a finished pipeline left in the scratch folder."""

    def __init__(self, folder: str) -> None:
        manifest = FileSystems.join(folder, "manifest")
        if not FileSystems.exists(manifest):
            raise ValueError(
                "the job left no answers here: it did not finish, or its workers cannot reach "
                "this machine's files; give a --temp_location that they share with it"
            )
        self._files: list[tuple[str, str]] = next(_unpickle(manifest))

    def read(self, name: str) -> Iterator[Any]:
        for owner, path in self._files:
            if owner == name:
                yield from _unpickle(path)


def _unpickle(path: str) -> Iterator[Any]:
    # Only what our own workers wrote a moment ago, where Beam also stages their pickled code.
    with open_stored(path) as file:
        while length := file.read(_LENGTH_BYTES):
            yield pickle.loads(file.read(int.from_bytes(length, "little")))


def _append(element: object, file: IO[bytes]) -> None:
    # With the length first, the reader never seeks back, which costs a bucket's reader its buffer.
    data = pickle.dumps(element, pickle.HIGHEST_PROTOCOL)
    file.write(len(data).to_bytes(_LENGTH_BYTES, "little"))
    file.write(data)


def _collect(collections: Mapping[str, Any], folder: str) -> None:
    """A bundle that is retried leaves a file too, so only those in the manifest count."""
    written = []
    for name, collection in collections.items():
        if collection.windowing.windowfn != GlobalWindows():
            collection |= f"Unwindow {name}" >> beam.WindowInto(GlobalWindows())
        write = beam.ParDo(_WriteBundleFn(name, folder)).with_output_types(tuple[str, Any])
        written.append(collection | f"Write {name}" >> write)
    _ = (
        written
        | "All files" >> beam.Flatten()
        | "List files" >> beam.GroupByKey()
        | "Write manifest" >> beam.MapTuple(_write_manifest)
    )


class _WriteBundleFn(beam.DoFn):
    def __init__(self, name: str, folder: str) -> None:
        self._name, self._folder = name, folder

    def start_bundle(self) -> None:
        self._file: IO[bytes] | None = None

    def process(self, element: Any) -> None:
        if self._file is None:
            self._path = FileSystems.join(self._folder, uuid.uuid4().hex)
            self._file = create(self._path)
        _append(element, self._file)

    def finish_bundle(self) -> Iterator[Any]:
        if self._file is not None:
            self._file.close()
            yield GlobalWindows.windowed_value((self._folder, (self._name, self._path)))


def _write_manifest(folder: str, files: Any) -> None:
    with create(FileSystems.join(folder, "manifest")) as file:
        _append(list(files), file)
