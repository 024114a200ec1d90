"""``python -m benchmarks.accuracy [PART...]``: prints the tables of docs/accuracy.md, and redraws
its pictures. It fails if an error or a coverage is off by more than sampling noise explains.
"""

import sys

from benchmarks.accuracy import (
    cases,
    counts,
    margins,
    overlaps,
    plots,
    quantiles,
    second_moments,
    simulated,
    sizes,
    storage,
)
from benchmarks.accuracy.streams import streams


def distinct() -> list[str]:
    inputs = streams()
    panels = {
        title: [counts.measure(case, inputs) for case in group]
        for title, group in [("For production", cases.PRODUCTION), ("Classics", cases.CLASSICS)]
    }
    results = [result for panel in panels.values() for result in panel]
    counts.report("Distinct counts", results)
    far = simulated.measure([result.case for result in results])
    plots.error_against_count(panels, far)
    faults = [fault for result in results for fault in result.faults()]
    return faults + simulated.report(far) + simulated.headline()


def others() -> list[str]:
    inputs = streams()
    results = [counts.measure(case, inputs) for case in cases.OTHERS]
    counts.report("Frequencies, moments and copies", results)
    return [fault for result in results for fault in result.faults()]


def stored() -> list[str]:
    curves = storage.measure_all()
    plots.error_against_bytes(curves)
    return storage.report(curves)


def stored_by_count() -> list[str]:
    runs = sizes.measure()
    plots.bytes_against_count(sizes.mean_bytes(runs))
    return sizes.report(runs)


PARTS = {
    "distinct": distinct,
    "overlaps": overlaps.main,
    "stored": stored,
    "sizes": stored_by_count,
    "margins": margins.main,
    "f2": second_moments.main,
    "quantiles": quantiles.main,
    "others": others,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"no part named {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    faults = [fault for name in names or PARTS for fault in PARTS[name]()]
    if faults:
        sys.exit("\n".join(["", *(f"MISSED {fault}" for fault in faults)]))
    print("\nEvery check is met.")


if __name__ == "__main__":
    main(sys.argv[1:])
