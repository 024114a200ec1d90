"""Job servers for the tests. ``make test-runners`` installs them."""

import os
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

_START_SECONDS = 120
# Short jobs on few cores spend more on the optimising compiler than it saves.
JAVA_FLAGS = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
FLINK_CONF_DIR = Path(__file__).resolve().parent / "flink"


def tool(variable):
    path = Path(os.environ.get(variable, ""))
    if not path.is_file():
        raise FileNotFoundError(f"{variable} names no file; run these tests with make test-runners")
    return str(path.resolve())


@contextmanager
def prism(*options):
    """Yield the flags that run a pipeline on Prism."""
    port = _free_port()
    with _serving([tool("PRISM"), f"--job_port={port}", "--serve_http=false", *options], port):
        yield ["--runner=PrismRunner", f"--job_endpoint=localhost:{port}"]


@contextmanager
def flink(java_flags=JAVA_FLAGS, restore=None):
    """Yield the flags that run a pipeline on Flink, in two slots.

    A local Flink ignores Beam's --savepoint_path, so ``restore`` names a checkpoint to start from.
    """
    port = _free_port()
    command = ["java", *java_flags, "-jar", tool("FLINK_JOB_SERVER"), "--flink-master=[local]"]
    command += [f"--job-port={port}", "--artifact-port=0", "--expansion-port=0"]
    command += ["--job-host=localhost", "--artifacts-dir=artifacts"]
    settings = (FLINK_CONF_DIR / "flink-conf.yaml").read_text()
    if restore:
        settings += f"execution.savepoint.path: {restore.as_uri()}\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "flink-conf.yaml").write_text(settings)
        with _serving([*command, f"--flink-conf-dir={folder}"], port):
            yield ["--runner=FlinkRunner", f"--job_endpoint=localhost:{port}", "--parallelism=2"]


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def _serving(command, port):
    """The server's log goes to standard error, which pytest shows with a test that fails."""
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(command, cwd=folder) as server:
        try:
            _wait_for(port, server)
            yield
        finally:
            server.kill()


def _wait_for(port, server):
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise RuntimeError(f"{server.args[0]} did not start to listen on port {port}")
