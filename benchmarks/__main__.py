"""``python -m benchmarks [NAME...]``: every speed benchmark, or the named ones."""

import importlib
import logging
import os
import platform
import sys
from importlib import metadata

NAMES = [
    *("pairs", "portable", "columns", "tables", "command", "reading", "streams", "growth"),
    *("quantiles", "compact", "profile", "interop", "sizing"),
]
PACKAGES = ["apache-beam", "pyarrow", "numpy", "datasketches", "duckdb", "polars"]


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark named {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    os.environ["POLARS_MAX_THREADS"] = "1"  # read once, at import
    logging.disable(logging.WARNING)
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores; {versions}")
    for name in names or NAMES:
        importlib.import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main(sys.argv[1:])
