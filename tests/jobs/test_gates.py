import json

import pytest

from survdb import SurvdbWarning, run_job
from survdb.jobs.gates import GateError, check_gates, read_gates
from tests.store.registry import TABLES

OLD = {"rows_read": 1000, "rows_dropped": 0, "events": 100.0, "person_years": 5000.0}


@pytest.mark.parametrize(
    ("gate", "total", "passing", "failing", "failure"),
    [
        ({"max_dropped": "0.7%"}, "rows_dropped", 7, 8, "0.8% of the rows were dropped, and max_dropped is 0.7%"),
        ({"max_dropped": 0}, "rows_dropped", 0, 1, "0.1% of the rows were dropped, and max_dropped is 0%"),
        ({"min_rows": 900}, "rows_read", 900, 899, "fewer rows were read than min_rows, which is 900"),
        ({"max_events_change": 0.29}, "events", 129, 130, "events rose by 30%, and max_events_change is 29%"),
        ({"max_events_change": "10%"}, "events", 90, 89, "events fell by 11%, and max_events_change is 10%"),
        ({"max_rows_change": "1%"}, "rows_read", 990, 10, "rows read fell by 99%, and max_rows_change is 1%"),
    ],
)
def test_a_gate_passes_at_its_limit_and_fails_beyond(gate, total, passing, failing, failure):
    gates = read_gates(gate, "[gates]")
    assert check_gates(gates, OLD | {total: passing}, OLD) == ([], [])
    assert check_gates(gates, OLD | {total: failing}, OLD) == ([failure], [])


def test_a_gate_with_nothing_to_go_by():
    gates = read_gates({"max_person_years_change": "1%"}, "[gates]")
    assert check_gates(gates, OLD, None) == ([], [])
    assert "rose from none" in check_gates(gates, OLD, OLD | {"person_years": 0})[0][0]
    assert "was not applied" in check_gates(gates, OLD | {"person_years": None}, OLD)[1][0]


def test_an_input_with_no_rows_needs_no_gate(registry):
    registry.define()
    registry.run()
    registry.extract.write_text("sex,birth,entry,exit,event\n")
    with pytest.raises(GateError, match="the input has no rows"):
        registry.run()
    assert check_gates({"min_rows": 0}, OLD | {"rows_read": 0}, OLD) == ([], [])


def test_a_gate_keeps_all_the_good_tables_until_it_is_overruled(registry, cli):
    tables = TABLES.replace('by = "sex"', 'by = "sex"\ngates = {max_events_change = false}\noutput = "sex.csv"')
    registry.define(tables, top="[gates]\nmax_events_change = '10%'")
    registry.run()
    written = (registry.folder / "sex.csv").read_bytes()
    registry.deliver(women=40)
    stopped = cli("run", registry.job, "--force", "--log", "json")
    last = json.loads(stopped.out.splitlines()[-1])
    assert (stopped.status, last["level"], last["status"], last["run_id"]) == (3, "error", "stopped", 2)
    assert last["message"].startswith("by_age fails a gate: events rose by 100%")
    assert registry.shows(10)
    assert (registry.folder / "sex.csv").read_bytes() == written
    assert cli("run", registry.job, "--ignore-gates").status == 0
    assert registry.shows(40)
    assert registry.statuses() == ["published", "stopped", "published"]
    assert registry.store.runs()["message"][2].startswith("Gates were ignored.")


def test_gates_guard_a_suppressed_table_too(registry, cli):
    table = '[tables.t]\ncommand = "rates"\nsuppress = 5\non_invalid = "drop"'
    registry.define(table, top="[gates]\nmax_dropped = '1%'")
    registry.deliver(extra=["F,1950-01-01,2000-01-01,1999-01-01,0"] * 25)
    assert "20% of the rows were dropped" in cli("run", registry.job).err
    assert registry.store.tables() == []


@pytest.mark.parametrize(
    ("gate", "failure"), [("max_dropped = '1%'", "20% of the rows were dropped"), ("min_rows = 126", "fewer rows")]
)
@pytest.mark.parametrize("suppress", ["", "suppress = 5"])
def test_a_gate_that_is_added_later_applies_until_it_is_overruled(registry, cli, gate, failure, suppress):
    table = f'[tables.t]\ncommand = "rates"\non_invalid = "drop"\n{suppress}'
    # Everyone dies, so a suppressed version does not record the rows read.
    registry.deliver(women=60, men=40, extra=["F,1950-01-01,2000-01-01,1999-01-01,0"] * 25)
    registry.define(table)
    registry.run()
    registry.define(table, top="[gates]\nmax_dropped = '20%'\nmin_rows = 125")
    assert registry.run().built == (("t",) if suppress else ())
    registry.define(table, top=f"[gates]\n{gate}")
    if suppress:
        # With the 25 rows dropped, the share would give back the 100 deaths.
        failure = failure.replace("20%", "too many")
    for _ in range(2):
        stopped = cli("run", registry.job)
        assert (stopped.status, failure in stopped.err) == (3, True)
    registry.run(ignore_gates=True)
    assert registry.run().built == ()
    assert not any("gate" in warning for warning in registry.warnings)


# A value that no row has is probably mistyped, and gets a warning.
DOUBTFUL = '[tables.t]\ncommand = "rates"\nevent = "event=1,7"\n'


def test_a_warning_reaches_the_log_and_the_runs_record(registry, cli):
    registry.define(DOUBTFUL)
    for _ in ("built", "unchanged"):
        assert cli("run", registry.job, "--quiet").err.startswith("Warning: t: No row has '7' in 'event'")
    with pytest.warns(SurvdbWarning, match="t: No row has '7'"):
        run_job(registry.job)
    runs = registry.store.runs()
    assert runs["message"] == ["Warning: t has 1 warning."] * 3
    assert runs["warnings"][0].startswith("t: No row has '7' in 'event'")


def test_strict_keeps_a_table_with_a_warning_from_being_published(registry, cli):
    registry.define(TABLES + DOUBTFUL, top="[gates]\nstrict = true")
    stopped = cli("run", registry.job)
    assert (stopped.status, registry.store.tables()) == (3, [])
    assert "No row has '7'" in stopped.err
    assert "t fails a gate: it has 1 warning" in stopped.err
    registry.define(TABLES + DOUBTFUL)
    assert cli("run", registry.job, "--strict").status == 3
    assert cli("run", registry.job).status == 0
    assert cli("run", registry.job, "--strict").status == 3  # though nothing has changed
    registry.define(TABLES + DOUBTFUL + "gates = {strict = false}")
    assert cli("run", registry.job, "--strict", "--force").status == 0


def test_a_job_flags_a_week_past_its_threshold(registry):
    # An ordinary week has 90 to 110 deaths, so 200 is some ten standard errors too many.
    weeks = [(year, week) for year in range(2016, 2020) for week in range(1, 53)]
    rows = [f"{year}-W{week:02},{200 if (year, week) == (2019, 7) else 90 + week * 8 % 21}" for year, week in weeks]
    registry.extract.write_text("\n".join(["period,deaths", *rows]))
    registry.define("[tables.t]\ncommand = 'excess'\nevents = 'deaths'\nbaseline = '2016,2019'\nflag_z = 4")
    [warning] = registry.run().warnings
    assert "2019-W07" in warning
    assert registry.query("SELECT events FROM t WHERE flagged") == [(200,)]
    assert registry.store.runs()["warnings"] == [warning]
