"""Answers as a picture. This needs matplotlib, which is optional."""

import warnings
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from beam_sketches.files.answers.table import Answers
from beam_sketches.files.plots import counts, quantiles
from beam_sketches.files.plots.parts import label
from beam_sketches.files.summary import Subject

_STYLE: Any = {
    "text.parse_math": False,  # Or a value between dollar signs would be run as TeX.
    "text.usetex": False,
    "figure.constrained_layout.w_pad": 0.12,
    "timezone": "UTC",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
}
_TITLES = {
    "distinct": "Distinct",
    "top": "Top",
    "f2": "Second moment of",
    "quantiles": "Quantiles of",
}


def write_plot(answers: Answers, out: IO[bytes], format: str) -> None:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(answers).savefig(out, format=format, dpi=120)


def draw(answers: Answers) -> Figure:
    subject, figure = answers.subject, Figure(figsize=(10, 5), layout="constrained")
    if subject.question != "top":
        answers = answers.listed()
    if not len(answers.rows):
        figure.text(0.5, 0.5, "no rows", ha="center")
        left_out = ""
    elif subject.question == "top":
        left_out = counts.draw_rankings(figure, answers)
    elif subject.question == "quantiles":
        draw_quantiles = quantiles.draw_bands if subject.windows else quantiles.draw_distributions
        left_out = draw_quantiles(figure, answers)
    else:
        left_out = (counts.draw_curves if subject.windows else counts.draw_keys)(figure, answers)
    figure.suptitle(_title(subject) + left_out)
    return figure


def _title(subject: Subject) -> str:
    title = f"{_TITLES[subject.question]} {label([column.name for column in subject.items])}"
    if subject.weight:
        title += f", weighted by {label([subject.weight])}"
    if subject.keys:
        title += f", by {label([column.name for column in subject.keys])}"
    if calendar := subject.windows.calendar:
        title += f", for each {calendar.unit}"
    elif subject.windows:
        title += f", in windows of {subject.windows}"
    return title
