import pytest

from tests.runners import servers


@pytest.fixture(scope="session")
def flink():
    with servers.flink() as flags:
        yield flags


@pytest.fixture
def flink_jar(monkeypatch):
    """As the manual has it: Beam itself starts a job server for the one job."""
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", " ".join(servers.JAVA_FLAGS), prepend=" ")
    monkeypatch.setenv("FLINK_CONF_DIR", str(servers.FLINK_CONF_DIR))
    jar = f"--flink_job_server_jar={servers.tool('FLINK_JOB_SERVER')}"
    return ["--runner=FlinkRunner", jar, "--flink_master=[local]", "--parallelism=2"]


@pytest.fixture(scope="session")
def prism():
    with servers.prism() as flags:
        yield flags


@pytest.fixture
def processes():
    return [
        "--runner=FnApiRunner",
        "--direct_num_workers=2",
        "--direct_running_mode=multi_processing",
    ]


@pytest.fixture
def engine(request):
    """The flags of the engine that a test is parametrised with."""
    return request.getfixturevalue(request.param)
