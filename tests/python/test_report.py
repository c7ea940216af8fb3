"""The report on a release, as text and in a real browser."""

import os
import re
import shutil
from datetime import date, timedelta
from html.parser import HTMLParser
from pathlib import Path

import polars as pl
import pytest
from playwright.sync_api import sync_playwright
from releases import ATTRIBUTES, KINDS, LEVELS, PLACES, flags, people

import marginality as mg

HOSTILE = '<img src=x onerror="window.ran=1"></td><script>window.ran=1</script>&amp;'


class Tables(HTMLParser):
    """Each table as its class and its rows. A row is its indentation, then its cells."""

    def __init__(self, page):
        super().__init__()
        self.tables, self.is_in_cell, self.is_in_body = [], False, False
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        if tag == "table":
            self.tables.append((dict(attributes)["class"], []))
        self.is_in_body = tag == "tbody" or (self.is_in_body and tag != "table")
        if self.is_in_body and tag in ("th", "td"):
            if tag == "th":
                self.tables[-1][1].append([dict(attributes).get("style")])
            self.tables[-1][1][-1].append("")
            self.is_in_cell = True

    def handle_endtag(self, tag):
        self.is_in_cell &= tag not in ("th", "td")

    def handle_data(self, text):
        if self.is_in_cell:
            self.tables[-1][1][-1][-1] += text

    def all(self, name):
        return [rows for own, rows in self.tables if own == name]

    def by_name(self, name):
        return {row[1]: row[2:] for row in self.all(name)[0]}


def count(text):
    return 0 if text == "–" else int(text.replace(",", ""))


@pytest.mark.parametrize("seed", range(24))
def test_no_small_count_can_be_read_or_worked_out(seed):
    k, rows = [3, 5, 11][seed % 3], [23, 60, 400, 2000][seed % 4]
    frame = people(seed, rows, nulls=[0, 0.02, 0.3, 0.95][seed // 6])
    frame = frame.with_columns(born=date(1950, 1, 1) + pl.duration(days=pl.col("income") * 10 ** (seed % 3 - 1)))
    attributes = ATTRIBUTES | {"grade": LEVELS, "faith": "flat", "born": "numeric"}
    masked = mg.microaggregate(frame, attributes, k, replace=["centre", "ancestor"][seed % 2])
    page = Tables(mg.anonymization_report(frame, masked, attributes, k=k).html)
    assert len(page.all("distribution")) == len(attributes)
    for lines in page.all("distribution"):
        indents = [float(re.search(r"[\d.]+", line[0]).group()) for line in lines]
        assert all(count(line[2]) == 0 or count(line[2]) >= k for line in lines)
        for side in (2, 3):
            assert sum(count(line[side]) for line, indent in zip(lines, indents, strict=True) if indent == 0.5) == rows
        for at, line in enumerate(lines):
            end = next((later for later in range(at + 1, len(lines)) if indents[later] <= indents[at]), len(lines))
            children = [count(lines[own][2]) for own in range(at + 1, end) if indents[own] == indents[at + 1]]
            assert not children or sum(children) == count(line[2])
    for side in ("before", "after"):
        sizes = [count(line[2]) for line in page.all(f"sizes-{side}")[0]]
        assert sum(sizes) == rows and min(sizes) >= k
    for text in [page.by_name("risk")["unique rows"][0], *(cells[1] for cells in page.by_name("loss").values())]:
        assert not text.isdigit() or not 0 < int(text) < k


def test_the_figures_are_those_of_the_functions():
    frame, sensitive = people(1, 1500), {"faith": "flat"}
    masked = mg.microaggregate(frame, ATTRIBUTES, 5, sensitive=sensitive, l_diversity=3)
    html = mg.anonymization_report(
        frame, masked, ATTRIBUTES, sensitive=sensitive, k=5, l_diversity=3, t_closeness=0.1
    ).html
    page = Tables(html)
    risks = [mg.disclosure_risk(table, ATTRIBUTES, sensitive=sensitive) for table in (frame, masked)]
    shown = page.by_name("risk")
    assert shown["k, the fewest rows in a class"] == ["1", "5", "at least 5: met"]
    assert shown["mean risk"][:2] == [f"{risk.mean_risk:.4f}" for risk in risks]
    assert shown["t of faith"] == [*(f"{risk.t['faith']:.4f}" for risk in risks), "at most 0.1: not met"]
    assert "does not meet t = 0.1." in html
    for name, kind in ATTRIBUTES.items():
        filled = (frame[name].is_null() & masked[name].is_not_null()).sum()
        loss, nulls, _ = page.by_name("loss")[name]
        assert loss == f"{mg.information_loss(frame, masked, {name: kind}):.4f}"
        assert nulls == ("under 5" if 0 < filled < 5 else str(filled))
    places, ages = page.all("distribution")
    for _, label, *counts, _ in places:
        if label in PLACES:
            below = [value for value, path in PLACES.items() if label in path]
            assert list(map(count, counts)) == [table["place"].is_in(below).sum() for table in (frame, masked)]
    for _, label, *counts, _ in ages[1:-2]:
        ends = map(float, label.split(" to under "))
        within = pl.col("age").is_between(*ends, closed="left").sum()
        assert list(map(count, counts)) == [table.select(within).item() for table in (frame, masked)]


def test_nothing_of_a_rare_row_is_shown():
    frame = pl.DataFrame({"job": ["clerk"] * 30 + ["cook"] * 30 + ["queen"], "pay": [*range(100, 160), 987_654]})
    frame = frame.with_columns(person=pl.when(pl.col("job") == "cook").then(-1).otherwise("pay"), secret=pl.lit("gout"))
    attributes = {"job": "flat", "pay": "numeric"}
    html = mg.anonymization_report(
        frame, mg.microaggregate(frame, attributes, 5), attributes, sensitive={"secret": "flat"}
    ).html
    assert "clerk" in html and not any(word in html for word in ("queen", "987", "gout"))
    masked = mg.microaggregate(frame, attributes, 2, unit="person").drop("person")
    assert "cook" not in mg.anonymization_report(frame, masked, attributes, unit="person", k=2).html


def test_a_table_that_was_not_masked_is_called_so():
    frame = people(0, 100)
    assert "is not k-anonymous" in mg.anonymization_report(frame, frame, ATTRIBUTES).html
    with pytest.raises(ValueError, match="^anonymization_report: the tables must have the same rows"):
        mg.anonymization_report(frame, frame.head(), ATTRIBUTES)


@pytest.mark.parametrize("limit", [None, "1M"])
def test_the_command_writes_the_same_figures(cli, limit):
    frame, options = (
        people(2, 5000).with_columns(w=pl.int_range(5000) % 7),
        {"strata": "site", "unit": "home", "weight": "w"},
    )
    frame.write_parquet("in.parquet")
    given = flags(3, ["illness"], l_diversity=2, report="report.html", memory_limit=limit, **options)
    cli.output("anonymize", "in.parquet", "out.parquet", *given)
    options |= {"sensitive": {"illness": KINDS["illness"]}, "k": 3, "l_diversity": 2}
    expected = mg.anonymization_report(frame, pl.read_parquet("out.parquet"), ATTRIBUTES, **options)
    written = Tables(Path("report.html").read_text(encoding="utf-8"))
    assert written.tables[1:] == Tables(expected.html).tables[1:]
    assert written.by_name("settings")["input"] == ["in.parquet"]


@pytest.fixture(scope="module")
def browser():
    found = [
        os.environ.get("MARGINALITY_BROWSER"),
        *map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]),
    ]
    if not any(found):
        pytest.skip("there is no Chromium on PATH, and MARGINALITY_BROWSER names none")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(filter(None, found)))


@pytest.fixture(scope="module")
def hostile_report():
    frame = people(0, 800).with_columns(
        pl.Series(HOSTILE, [HOSTILE, "x" * 300] * 400), seen=date(2020, 1, 1) + pl.int_range(800) * timedelta(days=1)
    )
    attributes = ATTRIBUTES | {HOSTILE: "flat", "seen": "numeric"}
    return mg.anonymization_report(frame, mg.microaggregate(frame, attributes, 5), attributes, title=HOSTILE)


@pytest.mark.parametrize("width", [1200, 400])
def test_in_a_browser(browser, hostile_report, tmp_path, width):
    hostile_report.save(tmp_path / "report.html")
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto((tmp_path / "report.html").as_uri())
    assert requests == [page.url] and errors == [] and page.evaluate("window.ran") is None
    assert page.locator("img, script").count() == 0 and page.title() == page.inner_text("h1") == HOSTILE
    assert page.locator("h3").all_inner_texts() == ["place", "age", HOSTILE, "seen"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    rows = page.locator(".distribution").nth(1).locator("tbody tr")
    drawn = [(row.locator("td").first.inner_text(), row.locator(".before").bounding_box()) for row in rows.all()]
    longest, most = max(box["width"] for _, box in drawn), max(count(text) for text, _ in drawn)
    assert longest > 25 and all(box["height"] > 3 for _, box in drawn)
    assert [box["width"] for _, box in drawn] == pytest.approx(
        [longest * count(text) / most for text, _ in drawn], abs=1
    )


def test_in_a_notebook_it_styles_only_itself(browser, hostile_report):
    page = browser.new_page()
    style = """[...document.querySelectorAll('body, .own')].map(own => getComputedStyle(own))
        .map(own => [own.color, own.margin, own.fontSize, own.textAlign])"""
    page.set_content("<h1 class=own>a</h1><table><tr><th class='own number'>b</th></tr></table><div id=cell></div>")
    before = page.evaluate(style)
    page.evaluate("html => { cell.innerHTML = html }", hostile_report._repr_html_())
    assert page.evaluate(style) == before and page.locator("#cell .verdict").is_visible()
