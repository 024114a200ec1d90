"""The page in headless Chromium: ``make test-browser``."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.profiles import MARKUP, every_kind, profiled

PHONE, DESKTOP = 360, 1280
# Without these, Chromium calls its maker's servers when it starts.
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.fail("install Chromium, or name its program in the variable CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page from a file. It must ask for nothing else, and log no error."""
    contexts, requests, errors = [], [], []
    file = tmp_path / "page.html"

    def open_page(html, width=DESKTOP, scripts=True):
        file.write_text(html, encoding="utf-8")
        viewport = {"width": width, "height": 700}
        contexts.append(
            browser.new_context(viewport=viewport, java_script_enabled=scripts, offline=True)
        )
        page = contexts[-1].new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda message: errors.append(message.text))
        page.goto(file.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert (set(requests), errors) == ({file.as_uri()}, [])


@pytest.fixture(scope="module")
def pages():
    wide = {f"a_column_with_quite_a_long_name_{i}": range(i, 40 + i) for i in range(300)}
    old, new = profiled(every_kind(6000)), profiled(every_kind(700).drop_columns("name"))
    return {
        "three columns": profiled(
            {"a": [1, 2], "b": ["x" * 300] * 2, "c" * 99: [0.5, 1]}
        ).to_html(),
        "300 columns": profiled(wide).to_html(),
        "every kind": old.to_html(),
        "comparison": old.compare(new).to_html(),
    }


def names_in(page):
    return page.locator(".overview tbody tr:visible th").all_inner_texts()


@pytest.mark.parametrize("width", [PHONE, 768, DESKTOP])
@pytest.mark.parametrize("name", ["three columns", "300 columns", "every kind", "comparison"])
def test_nothing_spills_out_sideways(show, pages, name, width):
    page = show(pages[name], width)
    spilling = """[...document.querySelectorAll("html, section, .overview")]
        .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.id || box.className)"""
    assert page.evaluate(spilling) == []


def test_the_overview_sorts_by_size_and_by_name(show):
    page = show(profiled({"b": range(100), "c": [1] * 100, "a": [*range(20)] * 5}).to_html())
    assert names_in(page) == ["b", "c", "a"]
    for heading, order in ("Distinct", "bac"), ("Distinct", "cab"), ("Column", "abc"):
        page.get_by_role("button", name=heading).click()
        assert names_in(page) == list(order)


def test_a_column_can_be_found_among_300(show, pages):
    page = show(pages["300 columns"])
    page.get_by_label("Find a column").fill("NAME_299")
    assert names_in(page) == ["a_column_with_quite_a_long_name_299"]
    expect(page.locator("section:visible")).to_have_count(1)


def test_a_link_reaches_a_far_column_without_scripts(show, pages):
    page = show(pages["300 columns"], PHONE, scripts=False)
    page.locator('a[href="#column-250"]').click()
    expect(page.locator("#column-250 h2")).to_be_in_viewport()


@pytest.mark.parametrize(("name", "sides"), [("every kind", 1), ("comparison", 2)])
def test_the_page_is_whole_without_scripts(show, pages, name, sides):
    page = show(pages[name], PHONE, scripts=False)
    expect(page.locator("button:visible, input:visible")).to_have_count(0)
    page.get_by_role("link", name="price").click()
    card = page.locator("section:target")
    expect(card).to_be_in_viewport()
    expect(card.locator("figure path:not(.bounds):visible")).to_have_count(sides)
    expect(card.locator(".meter").first).to_be_visible()


def test_users_text_stays_text(show):
    profile = profiled({MARKUP: [MARKUP] * 2})
    for html in profile.to_html(title=MARKUP), profile.compare(profile).to_html(old_name=MARKUP):
        page = show(html)
        assert MARKUP in page.title()
        expect(page.locator("section h2 bdi")).to_have_text(MARKUP)
        expect(page.locator(".values th")).to_have_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)


def test_in_a_notebook_the_page_sorts_and_its_links_stay_inside_it(show):
    page = show("<!doctype html><h1>Notebook</h1>" + profiled(every_kind(30))._repr_html_())
    frame = page.frame_locator("iframe")
    frame.get_by_role("button", name="Column").click()
    assert names_in(frame)[0] == "at"
    frame.get_by_role("link", name="took").click()
    expect(frame.locator("section:target h2 bdi")).to_have_text("took")
