"""What analysts find in a store. Every test here runs on DuckDB and on PostgreSQL."""

import datetime
import decimal
import hashlib

import duckdb
import pyarrow as pa
import pytest

import survdb
from survdb import SurvdbError
from survdb.result import parts
from survdb.store.arrow_tables import storable
from survdb.store.opening import open_backend
from tests.store.registry import TABLES

ONE_TABLE = '[tables.by_sex]\ncommand = "rates"\nby = "sex"\n'

pytestmark = pytest.mark.usefixtures("few_macros")


def comment_on(registry, table, column):
    if registry.url:
        where = f"attrelid = '{table}'::regclass AND attname = '{column}'"
        return registry.query(f"SELECT col_description(attrelid, attnum) FROM pg_attribute WHERE {where}")[0][0]
    where = f"table_name = '{table}' AND column_name = '{column}'"
    return registry.query(f"SELECT comment FROM duckdb_columns() WHERE {where}")[0][0]


def test_a_table_is_there_under_its_name_with_types_comments_and_provenance(registry):
    registry.define(TABLES + "per = 100\nlevel = 0.9\nclosed = 'right'")
    run = registry.run()
    assert (run.run_id, run.built, run.unchanged) == (1, ("by_sex", "by_age"), ())
    rows = registry.query("SELECT age_from, age_to, events, person_years, rate FROM by_age ORDER BY 1")
    assert rows == [(0, 65, 10, 240, pytest.approx(100 * 10 / 240)), (65, None, 20, 160, 12.5)]
    assert [type(value) for value in rows[0]] == [float, float, int, float, float]
    assert comment_on(registry, "by_age", "rate") == "Events per 100 person-years"
    assert comment_on(registry, "by_age", "rate_lower") == "Lower 90% confidence limit of rate"
    assert comment_on(registry, "by_age", "age_from") == "Start of the age band, excluded"
    assert comment_on(registry, "survdb_runs", "started_at") == "Start, in UTC"

    made = registry.store.provenance("by_sex")
    assert made["definition"] == {"command": "rates", "path": ["people.csv"], "options": {"by": ["sex"]}}
    assert (made["survdb_version"], made["duckdb_version"]) == (survdb.__version__, duckdb.__version__)
    assert (made["rows_read"], made["events"], made["person_years"], made["row_count"]) == (100, 30, 400, 2)
    assert made["description"]["options"]["ci"] == "exact"
    assert made["seconds"] > 0
    [file] = made["files"]
    content = registry.extract.read_bytes()
    assert (file["path"], file["bytes"]) == ("people.csv", len(content))
    assert file["sha256"] == hashlib.sha256(content).hexdigest()


def test_a_table_comes_back_as_it_was_built(registry):
    registry.deliver(extra=['"O\'Neil; 100% \\ é",1950-01-01,2000-01-01,2004-01-01,1', "F,,,,0"])
    registry.define(ONE_TABLE + "period = [2000-01-01, 2002-06-01, inf]\nage = '0,65+'\non-invalid = 'drop'")
    registry.run()
    cohort = survdb.Cohort(registry.extract, on_invalid="drop")
    built = cohort.person_time(by="sex", age="0,65+", period="2000-01-01,2002-06-01+").rates()
    assert parts(registry.store.table("by_sex")) == parts(built)
    assert registry.store.tables() == ["by_sex"]


def test_every_kind_of_column_survives(registry):
    moment = datetime.datetime(2020, 2, 29, 12, 30, 15, 7)
    table = pa.table(
        {
            'odd "name" %s :x': pa.array(["tab\there", None]).dictionary_encode(),
            "Tiny": pa.array([-1, None], pa.int8()),
            "huge": pa.array([2**64 - 1, 0], pa.uint64()),
            "exact": pa.array([0.1 + 0.2, 5e-324]),
            "money": pa.array([decimal.Decimal("1.50"), None]),
            "flag": [True, None],
            "moment": [moment, None],
            "day": [moment.date(), None],
            "nothing": [None, None],
        }
    )
    backend = open_backend(registry.location)
    with backend.locked(), backend.writing() as session:
        session.save("kinds", storable(table))
    with backend.reading() as session:
        assert session.load("kinds").to_pylist() == table.to_pylist()


def test_earlier_versions_and_what_was_revised(registry, cli):
    registry.run()
    assert registry.run().unchanged == ("by_sex", "by_age")
    registry.deliver(women=12, extra=["X,1950-01-01,2000-01-01,2004-01-01,0"])
    registry.run()
    store = registry.store
    assert registry.statuses() == store.runs()["status"] == ["published", "unchanged", "published"]
    assert store.table("by_sex", run=2)["events"] == [10, 20]
    assert registry.query("SELECT sum(events) FROM survdb_by_sex_1") == [(30,)]
    assert store.versions("by_sex")["state"] == ["earlier", "current"]

    revised = store.revisions("by_sex")
    assert (revised["sex"], revised["revision"]) == (["F", "X"], ["revised", "added"])
    assert (revised["events_before"], revised["events_after"]) == ([10, None], [12, 0])
    assert store.revisions("by_sex", before=3, after=1)["revision"] == ["revised", "removed"]
    assert len(store.revisions("by_sex", before=1, after=2)) == 0
    summary = cli("runs", registry.job, "--diff", "1,3")
    assert [list(row.values()) for row in summary.rows] == [
        ["by_age", "1", "3", "1", "0", "0", "30", "32"],
        ["by_sex", "1", "3", "1", "1", "0", "30", "32"],
    ]
    assert cli("runs", registry.location, "--diff", "last", "--table", "by_age").numbers("person_years_after") == [244]
    assert "no run 9" in cli("runs", registry.job, "--diff", "1,9").refusal
    assert "Did you mean 'by_sex'" in cli("runs", registry.job, "--table", "bysex").refusal


def test_retention_keeps_the_newest_versions_and_those_in_use(registry):
    registry.define(ONE_TABLE, top="keep_versions = 2")
    for women in (1, 2, 3, 4):
        registry.deliver(women)
        registry.run()
        if women == 1:
            registry.change("CREATE VIEW annual_report AS SELECT events FROM survdb_by_sex_1")
    assert registry.store.versions()["state"] == ["earlier", "expired", "earlier", "current"]
    assert registry.query("SELECT min(events) FROM annual_report") == [(1,)]
    with pytest.raises(SurvdbError, match="older than keep_versions"):
        registry.store.table("by_sex", run=2)
    with pytest.raises(Exception, match="does not exist"):
        registry.query("SELECT * FROM survdb_by_sex_2")
    assert registry.store.provenance("by_sex", run=2)["events"] == 22


def test_what_analysts_added_survives_new_rows_and_new_columns(registry):
    registry.run()
    registry.change(
        "CREATE TABLE regions (code integer PRIMARY KEY, name text); INSERT INTO regions VALUES (1, 'North');"
        "CREATE VIEW women AS SELECT sex, events FROM by_sex WHERE sex = 'F'; CREATE INDEX sexes ON by_sex (sex)"
    )
    registry.deliver(women=11)
    registry.define(ONE_TABLE + "age = '0+'")
    registry.run()
    assert registry.query("SELECT * FROM regions") == [(1, "North")]
    assert registry.query("SELECT * FROM women") == [("F", 11)]
    assert registry.query("SELECT age_from, events FROM by_sex ORDER BY sex") == [(0, 11), (0, 20)]
    registry.change("DROP INDEX sexes")
    with pytest.raises(SurvdbError, match="cells cannot be matched"):
        registry.store.revisions("by_sex")


@pytest.mark.parametrize("theirs", ["CREATE VIEW by_age AS", "DROP TABLE by_sex; CREATE TABLE by_sex AS"])
def test_an_analysts_object_is_never_replaced(registry, theirs):
    registry.define(ONE_TABLE)
    registry.run()
    registry.change(f"{theirs} SELECT 7 AS mine")
    registry.define()
    with pytest.raises(SurvdbError, match="that survdb did not publish"):
        registry.run(force=True)
    assert registry.query(f"SELECT mine FROM {theirs.split()[-2]}") == [(7,)]


def test_a_dropped_table_is_published_again(registry):
    registry.run()
    registry.change("DROP TABLE by_age")
    assert registry.run().built == ("by_age",)
    assert registry.shows(10)


def test_a_table_that_left_the_job_stays_until_it_is_pruned(registry):
    registry.run()
    registry.define(ONE_TABLE.replace("by_sex", "theirs"), top="name = 'other'")
    registry.run(prune=True)
    registry.define(ONE_TABLE)
    registry.run()
    assert "No longer in the job, so not refreshed: by_age." in registry.warnings[0]
    assert registry.shows(10)
    assert registry.run(prune=True).removed == ("by_age",)
    assert registry.store.versions()["table_name"] == ["by_sex", "theirs"]
    for gone in ("by_age", "survdb_by_age_1"):
        with pytest.raises(Exception, match="does not exist"):
            registry.query(f"SELECT * FROM {gone}")
    registry.define(ONE_TABLE, top="name = 'other'")
    with pytest.raises(SurvdbError, match="belongs to the job 'survdb'"):
        registry.run()


def test_a_store_from_a_newer_release_is_refused(registry, cli):
    registry.run()
    registry.change("UPDATE survdb_format SET version_num = '9999'")
    before = registry.url or registry.file.read_bytes()
    registry.deliver(women=11)
    assert "from a newer survdb" in cli("run", registry.job).refusal
    assert "from a newer survdb" in cli("runs", registry.job).refusal
    assert before == (registry.url or registry.file.read_bytes())
    assert registry.statuses() == ["published"]


def test_a_held_store_shows_one_publication(registry):
    registry.run()
    with registry.store as held:
        registry.deliver(women=11)
        registry.run()
        assert held.table("by_sex")["events"] == [10, 20]
    assert held.table("by_sex")["events"] == [11, 20]


def test_a_table_that_someone_has_edited_is_built_again(registry):
    registry.run()
    registry.change("UPDATE by_sex SET events = 1; ALTER TABLE by_age DROP COLUMN rate")
    assert registry.run().built == ("by_sex", "by_age")
    assert registry.shows(10)
    assert registry.run().built == ()
