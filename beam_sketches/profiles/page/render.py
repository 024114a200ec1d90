"""Filling in the page's templates. Jinja escapes every value, so users' text stays text."""

import base64
import hashlib
import html
from collections.abc import Sequence
from functools import cache

import jinja2

from beam_sketches.profiles import wording
from beam_sketches.profiles.column import ColumnProfile
from beam_sketches.profiles.comparison import Comparison
from beam_sketches.profiles.measures import least_size
from beam_sketches.profiles.page.charts import chart_of


def profile_page(columns: Sequence[ColumnProfile], rows: int, title: str, confidence: float) -> str:
    charts = [chart_of(column) for column in columns]
    template = _templates().get_template("profile.html")
    return template.render(
        columns=columns, charts=charts, rows=rows, title=title, confidence=confidence
    )


def comparison_page(comparison: Comparison, old_name: str, new_name: str) -> str:
    changes = list(comparison.values())
    template = _templates().get_template("comparison.html")
    return template.render(
        comparison=comparison,
        changes=changes,
        charts=[chart_of(change.old, change.new) for change in changes],
        old_name=old_name,
        new_name=new_name,
        title=f"From {old_name} to {new_name}",
        confidence=comparison.confidence,
    )


def in_frame(page: str) -> str:
    """Return a page in a frame, which keeps its styles and scripts apart from a notebook's."""
    # Without this base, a link to a column would load the notebook's own address into the frame.
    page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
    return (
        f'<iframe title="Profile" sandbox="allow-scripts" srcdoc="{html.escape(page)}" '
        'style="width: 100%; height: 640px; border: 0; resize: vertical"></iframe>'
    )


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader(__package__)
    templates = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # The page's policy lets the browser run this one script, and fetch nothing.
    script = loader.get_source(templates, "page.js")[0]
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    templates.globals.update(
        say=wording, least_size=least_size, script=script, script_digest=digest
    )
    return templates
