"""Running contenders side by side, and printing their ratios."""

import contextlib
import multiprocessing
import os
import resource
import statistics
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

ROUNDS = int(os.environ.get("ROUNDS", "5"))

# Does the set-up, which is not timed, and returns the work, which is.
Contender = Callable[[], Callable[[], Any]]


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the process's peak
    result: Any


def compare(
    contenders: Mapping[str, Contender],
    *,
    isolated: bool = False,
    rounds: int = ROUNDS,
    once: Collection[str] = (),
) -> dict[str, Cost]:
    """Return each contender's median over interleaved rounds.

    ``isolated`` gives each run a new process, so that its peak memory is its own. The contenders
    must then be picklable. Those in ``once`` are slow, and run in the first round only.
    """
    run = _run_isolated if isolated else _run
    runs: dict[str, list[Cost]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            if name not in once or not runs[name]:
                runs[name].append(run(contender))
    return {
        name: Cost(
            statistics.median(cost.seconds for cost in costs),
            statistics.median(cost.megabytes for cost in costs),
            costs[0].result,
        )
        for name, costs in runs.items()
    }


def _run(contender: Contender) -> Cost:
    work = contender()
    pa.default_memory_pool().release_unused()
    with contextlib.suppress(OSError):  # on Linux, forget the set-up's peak
        Path("/proc/self/clear_refs").write_text("5")
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    return Cost(seconds, _peak_megabytes(), result)


def _peak_megabytes() -> float:
    with contextlib.suppress(OSError):
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # bytes, on macOS


def _run_isolated(contender: Contender) -> Cost:
    # Forked from a small server that has only imported, since a child inherits its parent's peak.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["apache_beam", "beam_sketches.transforms"])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_run, contender).result()


def report(
    title: str, costs: Mapping[str, Cost], rows: int, *, unit: str = "row", memory: bool = False
) -> None:
    """Print each cost, and its ratio to the first."""
    first = next(iter(costs.values()))
    print(f"\n{title}")
    for name, cost in costs.items():
        extra = f"{cost.megabytes - first.megabytes:+7.0f} MB" if memory else ""
        each, ratio = cost.seconds / rows * 1e9, cost.seconds / first.seconds
        print(f"  {name:<46}{each:>11,.1f} ns/{unit}{ratio:>8.2f} x{extra}", flush=True)


def target(
    what: str, value: float, *, at_most: float | None = None, at_least: float | None = None
) -> None:
    """Print a figure beside its target."""
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    bound = f"at most {at_most:g}" if at_least is None else f"at least {at_least:g}"
    print(f"    {'met   ' if met else 'MISSED'} {what}: {value:.2f} ({bound})", flush=True)
