"""A run warns when one table of a job can give back what another hides."""

import pytest

import survdb
from tests.report.pages import counts_job

# Only the three deaths of young women in the north are hidden by suppress = 10.
COUNTS = [
    *[("north", "F", "0-64", 3, 0, 1000), ("north", "F", "65+", 40, 11, 500)],
    *[("north", "M", "0-64", 20, 12, 1100), ("north", "M", "65+", 50, 13, 450)],
    *[("south", "F", "0-64", 15, 14, 900), ("south", "F", "65+", 45, 15, 600)],
]
FINE = "command='rates', by='place,sex', age='0,65+', suppress=10"


def warnings_with(folder, other, fine=FINE, **options):
    tables = f"fine = {{{fine}}}\nother = {{{other}}}"
    job = counts_job(folder, COUNTS, tables, "place,sex,age,events,injuries,person_years")
    return survdb.run_job(job, **options).warnings


@pytest.mark.parametrize(
    ("other", "gives_back"),
    [
        ("command='rates', by='sex', suppress=10", True),
        ("command='standardize', standard='segi', by='place,sex', suppress=10", True),
        ("command='fit', formula='sex'", True),
        # It shows only the old, but its accounting has all events.
        ("command='rates', by='sex', age='65+'", True),
        ("command='rates', by='sex', age='65+', suppress=10", False),
        ("command='rates', by='place', where=\"place = 'north'\"", True),
        ("command='rates', by='place', where=\"place = 'south'\"", False),
        ("command='rates', by='sex', events='injuries'", False),
        (f"{FINE}, per=100000", False),
    ],
)
def test_a_table_whose_figures_include_a_hidden_cell(tmp_path, other, gives_back):
    warnings = warnings_with(tmp_path, other)
    assert ["fine hides counts, and shares its input with other" in each for each in warnings] == [True] * gives_back


def test_margins_that_the_table_protects_itself_and_a_table_that_hides_nothing(tmp_path):
    assert warnings_with(tmp_path, "command='rates', by='sex'", f"{FINE}, totals=true") == ()
    assert warnings_with(tmp_path, "command='rates', by='sex'", FINE.replace("10", "3")) == ()


def test_windows_and_periods_that_do_not_meet(registry):
    registry.deliver(women=3)
    early = "[tables.early]\ncommand = 'rates'\nby = 'sex'\nperiod = '2000,2004'\nsuppress = 5\n"
    late = "[tables.late]\ncommand = 'rates'\nby = 'sex'\nstart = 2004-01-01\nsuppress = 5\n"
    registry.extract.write_text(registry.extract.read_text() + "F,1950-01-01,2000-01-01,2003-01-01,1\n" * 9)
    registry.define(early + late)
    assert registry.run().warnings == ()
    registry.define(early.replace("2004", "2005") + late)
    assert "late hides counts, and shares its input with early" in registry.run().warnings[0]


@pytest.mark.parametrize(
    ("other", "gives_back"),
    [
        ("command='prevalence', of='ill', on='2005-01-01'", True),
        ("command='prevalence', of='ill', on='2006-01-01'", False),
        ("command='rates'", False),
    ],
)
def test_hidden_cases_come_back_from_the_prevalence_of_the_same_day(tmp_path, other, gives_back):
    rows = ["F,2001-01-01"] * 2 + ["M,2001-01-01", "F,", "M,"] * 9
    lines = ["sex,ill,entry,exit,event", *(f"{row},2000-01-01,2010-01-01,1" for row in rows)]
    (tmp_path / "people.csv").write_text("\n".join(lines))
    fine = "command='prevalence', of='ill', on='2005-01-01', by='sex', suppress=5"
    job = f"[sources.people]\npath = 'people.csv'\n[tables]\nfine = {{{fine}}}\nother = {{{other}}}\n"
    (tmp_path / "job.toml").write_text(job)
    assert ["fine hides counts" in each for each in survdb.run_job(tmp_path / "job.toml").warnings] == [
        True
    ] * gives_back


def test_the_warning_lasts_is_on_record_and_stops_a_strict_run(tmp_path):
    [first] = warnings_with(tmp_path, "command='rates', by='sex'")
    assert warnings_with(tmp_path, "command='rates', by='sex'") == (first,)
    assert survdb.Store(tmp_path / "job.toml").runs()["message"] == [f"Warning: {first}"] * 2
    assert warnings_with(tmp_path, f"{FINE}, per=1", strict=True) == ()
    with pytest.raises(survdb.GateError, match="fine fails a gate: it has 1 warning"):
        warnings_with(tmp_path, "command='rates', by='place'", strict=True)
