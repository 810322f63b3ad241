import os
import re

import pytest
from sqlalchemy import make_url

import survdb
from tests.report.pages import Page, counts_job, rows_of
from tests.store.registry import only_duckdb, only_postgres

BY_SEX = '[tables.by_sex]\ncommand = "rates"\nby = "sex"\n'


def report(registry, source=None, **options):
    registry.said = survdb.write_report(source or registry.job, registry.folder / "report.html", **options)
    return Page(registry.folder / "report.html")


def test_a_store_gives_figures_accounting_revisions_and_methods(registry):
    registry.define(BY_SEX + "ci = 'wald'", source="on_invalid = 'drop'")
    registry.run()
    registry.deliver(women=12, extra=["F,1950-01-01,2004-01-01,2000-01-01,0"])
    registry.run()
    page = report(registry, registry.location)
    # 12 in 240 years, and 20 in 160; the limits are (12 ± 1.96 √12) / 240.
    assert "sex: F 50.0 95% CI 21.7 to 78.3 sex: M 125.0" in page.text("headlines")
    assert "by_sex 101 100 1 0 32 0 400 0" in page.text("quality")
    assert "dropped 1 row: exit before entry" in page.text("quality")
    assert "by_sex 1 to 2 1 0 0 30 32" in page.text("revisions")
    (changed,) = rows_of(page.downloads["by_sex_revisions.csv"])
    assert (changed["sex"], changed["events_before"], changed["events_after"]) == ("F", "10", "12")
    assert "Wald 95% confidence limits" in page.text("methods")
    assert "<svg" in page.source
    assert str(registry.folder) not in page.everything
    assert registry.said == []


@only_postgres
def test_the_server_and_its_password_stay_off_the_page(registry):
    url = make_url(registry.url)
    url = url.set(password=url.password or "swordfish")
    registry.url = url.render_as_string(hide_password=False)
    registry.define(BY_SEX)
    everything = report(registry).everything
    assert "by_sex" in everything
    assert not re.search(f"{url.password}|{url.host}|postgres", everything)


@only_duckdb
def test_a_job_is_run_only_if_it_has_never_published(registry, cli):
    registry.define(BY_SEX)
    first = cli("report", registry.job, "-o", registry.folder / "report.html")
    assert (first.status, "so it was run" in first.err) == (0, True)
    assert "Out of date" not in Page(registry.folder / "report.html").source
    registry.deliver(women=11)
    page = report(registry)
    assert "Out of date: by_sex" in page.source
    assert "Out of date: by_sex" in registry.said[0]
    assert rows_of(page.downloads["by_sex.csv"])[0]["events"] == "10"
    assert registry.statuses() == ["published"]


@only_duckdb
def test_a_report_needs_no_extract_and_tells_of_a_failed_run(registry):
    registry.define(BY_SEX)
    registry.run()
    registry.extract.unlink()
    with pytest.raises(survdb.SurvdbError):
        registry.run()
    page = report(registry)
    assert re.search(r"Run 2, on [\d-]+, failed", page.source)
    assert any("Could not check" in warning for warning in registry.said)
    assert str(registry.folder) not in page.everything


@only_duckdb
def test_what_cannot_be_done_is_refused_and_nothing_is_lost(registry, cli):
    page = registry.folder / "report.html"
    page.write_text("old")
    assert "no store" in cli("report", registry.file, "-o", page).refusal
    registry.run()
    assert "End the name with .html" in cli("report", registry.job, "-o", registry.extract).refusal
    assert "'by_sex'" in cli("report", registry.job, "--table", "by_sx", "-o", page).refusal
    for source in (registry.job, registry.file):
        for number, target in enumerate((registry.extract, registry.file)):
            link = registry.folder / f"{source.stem}{number}.html"
            os.symlink(target, link)
            assert "is an input" in cli("report", source, "-o", link).refusal
    registry.define(BY_SEX + "suppress = 11")
    assert "now suppresses" in cli("report", registry.job, "-o", page).refusal
    assert page.read_text() == "old"


def test_tables_are_chosen_and_a_crude_rate_counts_shared_time_once(tmp_path):
    rows = [(place, cause, events, 1000) for place in "abc" for cause, events in (("x", 1), ("y", 3))]
    tables = "z = {command='rates', by='place', cause='cause'}\n"
    tables += "a = {command='compare', exposure='place', cause='cause', show='tests'}"
    job = counts_job(tmp_path, rows, tables, "place,cause,events,person_years")
    survdb.write_report(job, tmp_path / "all.html")
    page = Page(tmp_path / "all.html")
    assert page.tables == ["z", "a"]
    # The exact limits of 12 events are 6.20 and 20.96.
    assert "12 events 4.00 95% CI 2.07 to 6.99" in page.text("headlines")
    survdb.write_report(job, tmp_path / "one.html", tables="a", title="Tests")
    assert Page(tmp_path / "one.html").tables == ["a"]


@pytest.mark.one_duckdb_is_enough
def test_headlines_are_the_latest_period_and_the_customary_time(tmp_path, text_file):
    text_file("period,age,events,person_years", "2000,0+,10,1000", "2001,0+,20,1000", name="counts.csv")
    text_file("exit,event", "1,1", "4,0", "6,1", "8,0", name="people.csv")
    job = text_file(
        "sources = {counts = {path='counts.csv'}, people = {path='people.csv'}}",
        "[tables]",
        "life = {source='counts', command='expectancy', period='2000:2002:1'}",
        "survival = {source='people', command='curve', at='2,5,7', unit='years'}",
        "young = {source='people', command='rates', define='born=0', birth='born', age='1:6:1', where='exit > 1'}",
        "early = {source='people', command='rates', followup='0:5:1'}",
        "median = {source='people', command='curve', given=2, show='summary', unit='years'}",
        name="job.toml",
    )
    survdb.write_report(job, tmp_path / "report.html")
    text = Page(tmp_path / "report.html").text("headlines")
    assert "Years, at age 0, period 2001 50.0 " in text
    assert "At 5 years 75.0% " in text
    assert "all cells together, ages 1–5, selected records" in text
    assert "all cells together, follow-up time 0–5 " in text
    assert "Years of follow-up, given survival to 2 7.00 " in text


def test_notes_name_no_folder(tmp_path):
    folder = tmp_path / "private folder"
    folder.mkdir()
    (folder / "deaths.csv").write_bytes("place,deaths\nCôte,3\nÉvry,2\nZ,1\n".encode("cp1252"))
    (folder / "living.csv").write_text("place,population\nCôte,100\nÉvry,50\nY,70\n", encoding="utf-8")
    (tmp_path / "jobs").mkdir()
    job = tmp_path / "jobs" / "job.toml"
    job.write_text(
        f"[sources.s]\npath = '{folder / 'deaths.csv'}'\nevents = 'deaths'\non_invalid = 'drop'\n"
        f"population_file = '{folder / 'living.csv'}'\n[tables.t]\ncommand = 'rates'\nby = 'place'\n"
    )
    survdb.write_report(job, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "mid-period population in living.csv" in page.text("methods")
    assert "deaths.csv" in page.text("table-t")
    assert not re.search(f"private|{tmp_path.name}", page.everything)


@only_duckdb
def test_the_page_says_that_a_table_has_left_the_job(registry):
    registry.run()
    registry.define(BY_SEX)
    assert "Not kept up to date by this job any more: by_age." in report(registry).source


@only_duckdb
def test_a_warning_stands_above_its_table_and_at_the_top_of_the_page(registry):
    registry.define(BY_SEX + 'event = "event=1,7"')
    page = report(registry)
    assert "By sex Warning: No row has '7' in 'event'" in page.text("table-by_sex")
    assert re.search("the figures may be wrong in <a [^>]*>By sex</a>", page.source.partition("<section")[0])
    assert "By sex Warning" in page.text("headlines")
    assert [text[:22] for text in registry.said[1:]] == ["by_sex: No row has '7'"]
