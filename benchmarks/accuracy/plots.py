"""The pictures in docs/accuracy.md."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.accuracy.cases import Case
from benchmarks.accuracy.counts import Result
from benchmarks.accuracy.scores import FEWEST_RUNS, Score
from benchmarks.accuracy.storage import Point

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "images"
# In these two, every item is new, so the length is the count.
_ALL_DIFFERENT = ("sequential ids", "short strings")


def error_against_count(
    panels: dict[str, list[Result]], simulated: dict[Case, dict[int, Score]]
) -> None:
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    for axes, (title, results) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for result in results:
            scores = {
                length: Score.pooled(by_stream[name] for name in _ALL_DIFFERENT)
                for length, by_stream in result.scores.items()
            } | simulated.get(result.case, {})
            shown = {
                count: score
                for count, score in scores.items()
                if 0 < score.error < np.inf and score.runs >= FEWEST_RUNS
            }
            errors = [score.error for score in shown.values()]
            (line,) = axes.plot(list(shown), errors, "o", ms=4, label=result.case.name.strip("`"))
            theory = [score.theories[0] for score in shown.values()]
            axes.plot(list(shown), theory, lw=1, color=line.get_color())
        axes.set(title=title, xlabel="different items (simulated from $10^7$)", xlim=(5, 3e12))
        _finish(axes)
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False, fontsize=9
        )
    figure.suptitle("Measured error (dots) and theory (lines)")
    _save(figure, "error-against-count.png")


def error_against_bytes(curves: dict[str, list[Point]]) -> None:
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        style = "s--" if name.startswith("datasketches") else "o-"
        axes.plot([p.size for p in points], [p.error for p in points], style, ms=4, label=name)
    axes.set(title="Error after a merge: lower and further left is better", xlabel="stored bytes")
    _finish(axes)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.legend(frameon=False, loc="lower left", fontsize=8)
    _save(figure, "error-against-bytes.png")


def bytes_against_count(curves: dict[str, dict[int, float]]) -> None:
    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    for name, sizes in curves.items():
        style = "-" if name.endswith("compressed") else "--"
        axes.plot(list(sizes), list(sizes.values()), style, label=name)
    axes.set(title="Stored bytes, at sizes that each err by about 1%", xscale="log", yscale="log")
    axes.set(xlabel="different items", ylabel="stored bytes")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    _save(figure, "bytes-against-count.png")


def _finish(axes: Any) -> None:
    axes.set(xscale="log", yscale="log", ylabel="relative error (root mean square)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda error, _: f"{100 * error:g}%"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def _save(figure: Figure, name: str) -> None:
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / name, dpi=100)
