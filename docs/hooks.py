"""What the site adds to the plain pages: the command's help, and the files that they link to."""

import os
import re
from contextlib import suppress
from pathlib import Path
from unittest import mock

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from beam_sketches.cli.arguments import make_parsers

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
RELATIVE_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")
HELP_MARK = "<!-- the help of every command -->"
EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class ForReaders(griffe.Extension):
    """Adjusts what the reference takes from the source."""

    def on_instance(self, *, obj: griffe.Object, **kwargs: object) -> None:
        """Mark the examples in a docstring as code. Markdown would take them for quotations."""
        if obj.docstring:
            obj.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_class_members(self, *, cls: griffe.Class, **kwargs: object) -> None:
        """Show no signature for ``DistinctCount`` and its like, which refuse to be called."""
        if cls.name == "Family":
            del cls.members["__init__"]

    def on_function(
        self, *, func: griffe.Function, loader: griffe.GriffeLoader, **kwargs: object
    ) -> None:
        """Show a default as its value, and not as the name of a private constant."""
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.ExprName):
                with suppress(KeyError):  # The name is not one of this package.
                    constant = loader.modules_collection[parameter.default.canonical_path]
                    if constant.is_attribute:
                        parameter.default = constant.value


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page for each file outside ``docs`` to which a page links."""
    sources = {
        source
        for page in files.documentation_pages()
        for link in RELATIVE_LINK.findall(page.content_string)
        if (source := _source_of(link, page))
    }
    for source in sorted(sources):
        code = (ROOT / source).read_text(encoding="utf-8")
        content = f"# {source.as_posix()}\n\n````{source.suffix[1:]}\n{code}````\n"
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _page_of(source), content=content, inclusion=unlisted))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point links to source files at their pages, and fill in the command's help."""

    def within_site(link: re.Match[str]) -> str:
        source = _source_of(link[0], page.file)
        return "../" * page.file.src_uri.count("/") + _page_of(source) if source else link[0]

    markdown = RELATIVE_LINK.sub(within_site, markdown)
    return markdown.replace(HELP_MARK, _help()) if HELP_MARK in markdown else markdown


def _source_of(link: str, page: File) -> Path | None:
    """Return the file outside ``docs`` that a link names. MkDocs checks any other link itself."""
    target = ((DOCS / page.src_uri).parent / link).resolve()
    is_source = target.is_file() and not target.is_relative_to(DOCS)
    return target.relative_to(ROOT) if is_source else None


def _page_of(source: Path) -> str:
    return f"source/{source.as_posix()}.md"


def _help() -> str:
    with mock.patch.dict(os.environ, COLUMNS="84", NO_COLOR="1"):
        _, commands = make_parsers()
        return "\n".join(
            f"## `{name}`\n\n```text\n{parser.format_help()}```\n"
            for name, parser in commands.items()
        )
