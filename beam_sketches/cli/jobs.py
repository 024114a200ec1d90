"""Starting a job, saying where to find it, and cancelling it if the command is stopped."""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

import apache_beam as beam
from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    GoogleCloudOptions,
    PipelineOptions,
    PortableOptions,
)
from apache_beam.runners.runner import PipelineResult

_SECONDS_BETWEEN_LOOKS = 0.5


def run_job(pipeline: beam.Pipeline, say: Callable[[str], None]) -> None:
    """Run a pipeline to its end. A job that runs elsewhere does not outlive Ctrl-C or SIGTERM."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    result = pipeline.run()
    job = _job_id(result)
    if job is None:  # It runs in this process, and ends with it.
        result.wait_until_finish()
        return
    try:
        if on_interrupt is not None and threading.current_thread() is threading.main_thread():
            # On Ctrl-C, Beam would stop the job server, which is what cancels the job.
            signal.signal(signal.SIGINT, on_interrupt)
        say(f"started job {job}{_place(job, pipeline.options)}")
        _wait_for(result)
    except (KeyboardInterrupt, SystemExit):
        say(f"cancelling job {job}")
        try:
            result.cancel()
        except Exception as error:  # Each runner has exceptions of its own.
            cause = " ".join(str(error).split())
            say(f"job {job} may still be running, so cancel it by hand: {cause}")
        raise


def _job_id(result: PipelineResult) -> str | None:
    if hasattr(result, "job_id"):
        return str(result.job_id()) if getattr(result, "has_job", True) else None
    # The result of a portable runner, such as Flink, offers no public way to ask.
    return getattr(result, "_job_id", None)


def _place(job: str, options: PipelineOptions) -> str:
    cloud = options.view_as(GoogleCloudOptions)
    if cloud.project and cloud.region:
        console = "https://console.cloud.google.com/dataflow/jobs"
        return f": {console}/{cloud.region}/{job}?project={cloud.project}"
    master = options.view_as(FlinkRunnerOptions).flink_master
    if not master.startswith("["):  # [auto] and [local] are no addresses.
        return f": {master if '://' in master else 'http://' + master}"
    endpoint = options.view_as(PortableOptions).job_endpoint
    return f" at {endpoint}" if endpoint else ""


def _wait_for(result: PipelineResult) -> None:
    """Wait in another thread, since Beam drops its connections when its own wait is interrupted."""

    def follow() -> None:
        try:
            outcome.set_result(result.wait_until_finish())
        except BaseException as error:
            outcome.set_exception(error)

    outcome: Future[object] = Future()
    threading.Thread(target=follow, daemon=True).start()
    while not outcome.done():  # On Windows, Ctrl-C cannot break a wait that has no time limit.
        wait([outcome], _SECONDS_BETWEEN_LOOKS)
    outcome.result()
