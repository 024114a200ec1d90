import json

from apache_beam.yaml import main

from tests.support.data import ROOT
from tests.support.pipelines import ENGINE

REQUESTS = [("a", "/", 200), ("a", "/cart", 200), ("b", "/", 200), ("b", "/", 404)]


def test_the_report_holds_the_counts_of_the_log(tmp_path):
    log = tmp_path / "it's a.log"
    line = '{} - - [17/May/2015:10:05:03 +0000] "GET {} HTTP/1.1" {} 7\n'
    log.write_text("".join(line.format(*request) for request in REQUESTS) + "half a line\n")
    variables = json.dumps({"log": str(log), "output": str(tmp_path / "report")})
    example = ROOT / "pipelines/access_log.yaml"
    main.run([f"--yaml_pipeline_file={example}", f"--jinja_variables={variables}", *ENGINE])
    report = [line for path in tmp_path.glob("report*") for line in path.read_text().splitlines()]
    assert sorted(report) == [
        "page 1 is / with 3 to 3 requests",
        "page 2 is /cart with 1 to 1 requests",
        "status 200 had 2 to 2 visitors",
        "status 404 had 1 to 1 visitors",
    ]
