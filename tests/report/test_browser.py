import importlib.util
import re
import shutil

import pytest

import survdb
from tests.conftest import require
from tests.report.pages import counts_job, rows_of, unpacked

pytestmark = [pytest.mark.slow, pytest.mark.one_duckdb_is_enough, pytest.mark.xdist_group("browser")]

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
TITLE = "</title><script>window.ran = 1</script>"
MARKUP = ["</svg><img src=x onerror='window.ran = 1'>", "{{ 7 * 7 }} &amp; $x$", "Côte d'Ivoire " + "x" * 120]
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@A1"]
EVENTS = [30, 1000, 200, 5, 90, 11, 12]
TABLES = """
places = {command='rates', source='counts', by='place', suppress=10, comment="<b>Places</b> & \\"more\\""}
large = {command='rates', source='large', by='place'}
halves = {command='rates', source='large', by='half,k', where='place < 40', define=['half=place % 2', 'k=place // 2']}
[sources.large]
path = 'large.csv'
"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    require("playwright and chromium", chromium and importlib.util.find_spec("playwright"))
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture(scope="module")
def report(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    rows = [(label, events, 1000) for label, events in zip([*MARKUP, *FORMULAS], EVENTS, strict=True)]
    job = counts_job(folder, rows, TABLES)
    (folder / "large.csv").write_text("place,events,person_years\n" + "".join(f"{k},{k},7\n" for k in range(10_000)))
    survdb.write_report(job, folder / "report.html", title=TITLE)
    return folder / "report.html"


@pytest.fixture(scope="module", params=[1280, 360], ids=["desktop", "phone"])
def page(request, browser, report):
    page = browser.new_page(viewport={"width": request.param, "height": 800})
    page.requests, page.complaints = [], []
    page.on("request", lambda each: page.requests.append(each.url))
    page.on("console", lambda message: page.complaints.append(message.text))
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.goto(report.as_uri())
    yield page
    page.close()


def column(page, number):
    return page.locator(f"#table-places tbody td:nth-child({number})").all_text_contents()


def download(page, table):
    with page.expect_download() as started:
        page.locator(f"#table-{table} .download").click()
    return rows_of(unpacked(started.value.suggested_filename, started.value.path().read_bytes()))


def test_the_page_stands_alone_and_fits_its_window(page, report):
    assert (page.requests, page.complaints) == ([report.as_uri()], [])
    assert not re.search("https?:", report.read_text("utf-8"))
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.locator("#table-places svg").bounding_box()["height"] > 100
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map(each => each.id)")
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', report.read_text("utf-8"))) <= set(ids)


def test_labels_stay_text(page):
    assert sorted(column(page, 1)) == sorted([*MARKUP, *FORMULAS])
    assert page.title() == page.locator("h1").inner_text() == TITLE
    assert page.locator("#table-places h2").inner_text() == '<b>Places</b> & "more"'
    assert {MARKUP[0], MARKUP[1]} <= set(page.locator("svg text").all_text_contents())
    assert page.evaluate("[window.ran, document.scripts.length, document.images.length]") == [None, 1, 0]


def test_the_keyboard_sorts_by_value_with_hidden_cells_last(page):
    unsorted, rising = column(page, 2), ["11", "12", "30", "90", "200", "1,000"]
    page.locator("#table-places .rows").focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert column(page, 2) == [*rising, "×"]
    assert page.locator("#table-places [aria-sort=ascending]").inner_text() == "Events"
    page.keyboard.press("Space")
    assert column(page, 2) == [*reversed(rising), "×"]
    page.keyboard.press("Enter")
    assert column(page, 2) == unsorted


def test_a_download_has_the_values_and_no_formulas(page):
    labels = [*MARKUP, *(f"'{formula}" for formula in FORMULAS)]
    expected = {label: "" if events < 10 else str(events) for label, events in zip(labels, EVENTS, strict=True)}
    assert {row["place"]: row["events"] for row in download(page, "places")} == expected
    assert "apostrophe" in page.locator("#table-places .under").inner_text()


def test_a_large_table_is_cut_short_and_its_download_is_whole(page):
    assert page.locator("#table-large tbody tr").count() == 500
    assert "The first 500 of 10,000 rows" in page.locator("#table-large .under").inner_text()
    assert [float(row["rate"]) for row in download(page, "large")] == [k / 7 * 1000 for k in range(10_000)]


def test_many_strata_get_a_selector_or_a_ranking_that_fits_a_screen(page):
    halves = page.locator("#table-halves")
    for half, highest in (("1", "5,571"), ("0", "5,429")):  # 39 and 38 events in 7 years
        halves.locator("select").select_option(f"half: {half}")
        assert highest in halves.locator("figure:visible").text_content()
    ranking = page.locator("#table-large figure")
    assert "Lowest: 0; 1; 2. Highest: 9999; 9998; 9997." in ranking.text_content()
    assert max(each.bounding_box()["height"] for each in (halves.locator("figure:visible"), ranking)) < 800


def test_print_shows_every_row_within_the_paper(browser, report):
    # The width between the margins of A4.
    page = browser.new_page(viewport={"width": 680, "height": 990})
    page.goto(report.as_uri())
    page.emulate_media(media="print")
    overflow = "each => Math.max(each.scrollWidth - each.clientWidth, each.scrollHeight - each.clientHeight)"
    assert max(page.evaluate(f"[...document.querySelectorAll('.scroll')].map({overflow})")) <= 1
    assert not page.locator("nav").is_visible()
    assert not page.locator(".download").first.is_visible()
    assert 10 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 20
