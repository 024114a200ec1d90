import subprocess
from pathlib import Path

import pytest

from tests.support.data import ROOT

JARS = ROOT / ".tools" / "java"


def _word(value):
    if isinstance(value, str):
        value = value.encode()
    return f"x{value.hex()}" if isinstance(value, bytes) else str(value)


@pytest.fixture(scope="session")
def java():
    """``java(command, *options, values)`` returns an estimate, then the bytes of sketches."""
    assert any(JARS.glob("*.jar")), "the Java libraries are missing; run `make test-java`"
    command = ["java", "-cp", str(JARS / "*"), str(Path(__file__).with_name("Driver.java"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as driver:

        def ask(*request):
            name, *options, values = request
            line = "|".join([name, " ".join(map(str, options)), " ".join(map(_word, values))])
            print(line, file=driver.stdin, flush=True)
            reply = driver.stdout.readline().split()
            assert reply, "the Java driver has stopped; the first failure's stderr says why"
            return float(reply[0]), *(bytes.fromhex(word[1:]) for word in reply[1:])

        yield ask
