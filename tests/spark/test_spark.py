"""A real Spark, on loopback, against DuckDB: the same command must print the same bytes."""

import contextlib
import gc
import os
import shlex
import shutil
import socket
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib.util import find_spec
from itertools import combinations_with_replacement

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import survdb
from survdb import SurvdbError
from tests.conftest import ROOT, require

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark"), pytest.mark.one_duckdb_is_enough]

QUICK = {
    "spark.master": "local[2]",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.execution.arrow.localRelationThreshold": "0",
    "spark.sql.shuffle.partitions": "2",
    "spark.log.level": "OFF",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}
UNUSUAL = {
    "spark.sql.ansi.enabled": "false",
    "spark.sql.caseSensitive": "true",
    "spark.sql.files.ignoreCorruptFiles": "true",
    "spark.sql.legacy.interval.enabled": "true",
    "spark.sql.parquet.datetimeRebaseModeInRead": "LEGACY",
    "spark.sql.parser.escapedStringLiterals": "true",
    "spark.sql.session.timeZone": "Pacific/Kiritimati",
}
ONE = {"entry": [date(2000, 1, 1)], "exit": [date(2001, 1, 1)], "event": [1]}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def pyspark():
    require("PySpark and SQLGlot", find_spec("pyspark") and find_spec("sqlglot"))


@pytest.fixture(scope="module")
def spark(pyspark, tmp_path_factory):
    """The user's session, which is a Spark Connect server too."""
    require("Java", shutil.which("java") or os.environ.get("JAVA_HOME"))
    from pyspark.sql import SparkSession

    addresses = ("spark.driver.bindAddress", "spark.driver.host", "spark.connect.grpc.binding.address")
    settings = QUICK | dict.fromkeys(addresses, "127.0.0.1")
    settings["spark.plugins"] = "org.apache.spark.sql.connect.SparkConnectPlugin"
    settings["spark.connect.grpc.binding.port"] = str(free_port())
    settings["spark.sql.warehouse.dir"] = str(tmp_path_factory.mktemp("warehouse"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.delenv("SPARK_REMOTE", raising=False)
        session = SparkSession.builder.config(map=settings).getOrCreate()
        yield session
        session.stop()


@pytest.fixture
def unusual(spark):
    """Every setting that is known to change a value is as it would not be by default."""
    for key, value in UNUSUAL.items():
        spark.conf.set(key, value)
    yield
    for key in UNUSUAL:
        spark.conf.unset(key)


@pytest.fixture(params=["usual", "unusual"])
def either(request):
    if request.param == "unusual":
        request.getfixturevalue("unusual")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spark")
    survdb.simulate("register", folder / "people.parquet", people=1500)
    survdb.simulate("cancer", folder / "cancer.parquet", people=1500)
    years = ", ".join(f"1970 + ({n} - DATE '1970-01-01') / 365.25 AS {n}" for n in ("birth", "entry", "exit"))
    duckdb.sql(f"COPY (SELECT * REPLACE ({years}) FROM '{folder}/cancer.parquet') TO '{folder}/years.parquet'")
    rates = [f"{sex},{age},{age + 65},{0.002 + age / 1000}" for sex in "FM" for age in (0, 65)]
    (folder / "reference.csv").write_text("\n".join(["sex,age_from,age_to,rate", *rates]))
    return folder


@pytest.fixture
def parquet(tmp_path):
    def write(columns, name="input.parquet"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def same(cli, spark):
    """Runs a command on both engines, compares all that it prints, and gives Spark's run."""

    def run(command, source, options="", *more, on_spark=()):
        arguments = [command, source, *shlex.split(options), *more]
        expected, found = cli(*arguments), cli(*arguments, "--engine", "spark", *on_spark)
        assert found.err == expected.err
        assert (found.status, found.out) == (expected.status, expected.out)
        return found

    return run


@pytest.fixture
def refused(cli, spark):
    return lambda command, source, *options: cli(command, source, *options, "--engine", "spark").refusal


@pytest.mark.parametrize(
    "line",
    [
        "rates people --by sex,region --age 0:100:1+ --period 1990:2025:1",
        "rates people --age 0,28d,1,5:85:5+ --period 1995:2020:5 --closed right --start 1998-03-01 --end 2015-06-30",
        "rates cancer --by sex --age 0:85:5+ --period 1990:2025:5 --followup 0,30d,6m,1:5:1,10+ --cause cause",
        "rates cancer --age 0:85:5+ --period 1990:2025:5 --followup 0:5:1+ --closed right --year 365.25",
        "rates people --cohort 1920:1960:10 --define came=nullif(entry,birth) --scale since=came:-2,0,5+",
        "rates years --by stage --age 0:85:5+ --period 1990:2025:5 --followup 0,0.5,1,5+ --event cause=cancer,other",
        "rates years --age 40:90:10 --year 365.25 --closed right --start 1995.5 --end 2010.25 --event stage=3,4",
        "rates people --entry 2001-03-01 --end 2015-06-30 --band region=3,10+ --by region --age 0,1,50+",
        "compare people --exposure sex --reference F --age 0,50,70+",
        "standardize people --standard esp2013 --by sex",
        "smr cancer --reference-rates reference.csv --reference-per 1 --by stage",
        "expectancy people --age 0,40:80:10+",
        "lifetable cancer --by stage --followup 0:10:1",
        "lifetable years --age 50:90:5 --closed right",
        "curve cancer --by stage,sex",
        "curve people --time-scale age --by sex",
        "curve cancer --cause cause --start 2005-01-01",
        "curve years --time-scale age --cause cause",
    ],
)
def test_commands_print_what_they_do_on_duckdb(line, same, data, monkeypatch):
    monkeypatch.chdir(data)
    command, name, options = line.split(" ", 2)
    assert len(same(command, f"{name}.parquet", options).rows) > 1


def test_leap_days_old_dates_and_timestamps(same, parquet, unusual):
    days = [(1840, 2, 29), (1896, 2, 29), (1899, 12, 31), (1900, 2, 28), (1900, 3, 1)]
    days += [(1904, 2, 29), (1969, 12, 31), (2000, 2, 29), (2001, 2, 28), (2001, 3, 1)]
    lives = [each for each in combinations_with_replacement(days, 3) if each[2][0] - each[0][0] < 129]
    path = parquet(
        {
            "birth": [date(*each[0]) for each in lives],
            "entry": [datetime(*each[1], 23, 59) for each in lives],
            "exit": [datetime(*each[2], 0, 1) for each in lives],
            "event": [k % 3 > 0 for k in range(len(lives))],
        }
    )
    run = same("rates", path, "--age 0:130:1 --period 1840:2005:5 --where 'exit >= entry'")
    lived = sum((date(*exit) - date(*entry)).days for _, entry, exit in lives)
    assert sum(run.numbers("person_years")) * 365.25 == pytest.approx(lived, abs=1e-6)


def test_dates_before_the_gregorian_calendar_are_not_shifted(same, parquet, unusual):
    path = parquet({"entry": [date(1580, 2, 29)], "exit": [date(1582, 10, 10)], "event": [1]})
    assert same("curve", path).numbers("time")[-1] == pytest.approx((365 + 365 + 224) / 365.25, abs=1e-12)


@pytest.mark.parametrize("year", ["calendar", "365.25"])
def test_an_age_at_entry_and_an_empty_exit(same, parquet, year):
    exits = [None, date(2003, 1, 1)]
    path = parquet({"age": [64, 64.8], "entry": [date(2000, 2, 29)] * 2, "exit": exits, "event": [0, 1]})
    run = same("rates", path, f"--age-at-entry age --age 0,65+ --end 2001-12-31 --year {year}")
    assert sum(run.numbers("person_years")) == pytest.approx(2 * 672 / 365.25)


def test_an_event_date_and_several_exits(same, parquet):
    days = [None, date(2003, 1, 1), date(2005, 6, 1)]
    rows = [(a, b, c) for a in days for b in days for c in days if a or b]
    columns = dict(zip(["left", "end", "died"], map(list, zip(*rows, strict=True)), strict=True))
    path = parquet({"entry": ONE["entry"] * len(rows), **columns})
    assert same("rates", path, "--exit left --exit end --event-date died").numbers("events") == [8 + 3]


def test_awkward_names_and_values_stay_text(same, parquet, either):
    values = ["it's", 'a "b"', "back\\slash\\", "`tick`", "${spark.master}", "{x}", ":y ?", "Ærø", "a", "A", "a ", ""]
    values += ["line\nbreak -- /*", None]
    name, status = "a.`b` \"c\" 'd' \\ $ {e} Ø", "Select"
    columns = {"ENTRY": ONE["entry"] * 14, "Exit": ONE["exit"] * 14, name: values, "nested": [[1]] * 14}
    path = parquet(columns | {status: [f"\xa0{each} " for each in values]})
    events = ",".join(values[:8])
    run = same("rates", path, "", "--by", name, "--event", f"select={events}", "--where", "eXIT > '2000-01-01'")
    assert (len(run.rows), sum(run.numbers("events"))) == (14, 8)


def test_nan_and_infinity_are_no_times_and_narrow_numbers_keep_their_value(same, parquet, either):
    nan, inf = float("nan"), float("inf")
    path = parquet(
        {
            "entry": pa.array([0.1, nan, 0.3, 0.0, 0.7, 0.0, 0.2], pa.float32()),
            "exit": [1.1, 2.0, nan, inf, 2999.9, 1e300, 2999.7],
            "last": pa.array([Decimal("1.005"), *[None] * 6], pa.decimal128(9, 3)),
            "event": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0],
            "dose": pa.array([0.1, 0, 0, 0, nan, 0, None], pa.float32()),
            "grade": pa.array([Decimal("1.10")] * 7, pa.decimal128(4, 2)),
        }
    )
    run = same("rates", path, "--exit exit --exit last --by dose,grade --followup 0,1+ --on-invalid drop")
    assert "used 3" in run.err


def test_sums_of_fine_ticks_outgrow_64_bits(spark, unusual):
    people = spark.range(10_000).selectExpr("900000 AS exit", "0 AS event")
    assert survdb.Cohort(people).person_time().rates().to_pandas()["person_years"].tolist() == [9e9]


def test_define_and_where(same, data, either):
    definitions = {
        "decade": "floor((entry - birth) / 365.25 / 10) * 10",
        "${half}": "stage / 2",
        "big": "CASE WHEN stage > 2 THEN person * 3000000 ELSE year(exit) END",
        "label": "lower(sex || 'İΣ') || stage - 1 || coalesce(nullif(left(cause, 2), 'ot'), '${x}\\')",
        "exit": "least(exit, entry + 365 * 5, DATE '2020-02-29')",
    }
    options = [word for name, sql in definitions.items() for word in ("--define", f"{name}={sql}")]
    where = "exit - entry > 30 AND region BETWEEN 1 AND 5 AND (cause LIKE 'c%' OR cause IS NULL) AND stage NOT IN (1)"
    assert (
        len(same("rates", data / "cancer.parquet", "--by decade,${half},big,label --where", where, *options).rows) > 50
    )


@pytest.mark.parametrize(
    "expression",
    [
        "CAST(dose AS INTEGER)",
        "CAST(code AS DATE)",
        "code = 1",
        "dose = 0.1",
        "1 / event",
        "event // 2",
        "upper(code)",
        "code LIKE '1\\%'",
        "left(code, -1)",
        "code || dose",
        "entry > '2000-1-1'",
        "random()",
        "event IN (SELECT 1)",
        "'1' IN code",
        "least(exit, DATE '2001-02-29')",
        "entry < '2001-02-29'",
        "years * 365.25",
    ],
)
def test_sql_that_may_differ_is_refused(expression, refused, data):
    path = data / "typed.parquet"
    numbers = {"dose": pa.array([0.1], pa.float32()), "years": pa.array([Decimal(1)], pa.decimal128(38, 10))}
    pq.write_table(pa.table(ONE | numbers | {"code": ["1"]}), path)
    assert "may not give the same result on Spark" in refused("rates", path, "--define", f"x={expression}", "--by", "x")


def test_text_is_no_condition(refused, parquet):
    assert "--where is text" in refused("rates", parquet(ONE | {"resident": ["J"]}), "--where", "resident")


def test_days_between_dates_are_long_integers(same, parquet, unusual):
    run = same("rates", parquet(ONE), "--define \"d=DATE '2001-01-01'-entry\" --define x=d*d*d*d-(d-d) --by x")
    assert run.numbers("x") == [366**4]


def test_impossible_rows_are_refused_or_counted_alike(same, parquet):
    day = date(2000, 1, 1)
    rows = [(day, day, date(2001, 1, 1), 1), (day, day, None, 0), (day, day, date(1999, 1, 1), 0)] * 2
    rows += [(day, day, day, 0), (day, day, day, 7), (date(1800, 1, 1), day, day, 0)]
    columns = dict(zip(["birth", "entry", "exit", "event"], map(list, zip(*rows, strict=True)), strict=True))
    path = parquet(columns, "a b+c%.parquet")
    assert f"exit before entry: 2 rows (rows 3, 6 of {path})" in same("curve", path).refusal
    assert "used 3" in same("rates", path, "--on-invalid drop").err


def test_nobody_is_selected(same, data):
    assert "used 0" in same("rates", data / "people.parquet", "--by sex --where 'region < 0'").err


def test_overlapping_spells(same, parquet, spark):
    spells = [(1, 0, 4, 0), (1, 2, 6, 1), (1, 2, 6, 1), (1, 8, 9, 0), (2, 0, 1, 0), (2, 1, 3, 1), (None, 0, 1, 0)]
    path = parquet(dict(zip(["id", "entry", "exit", "event"], map(list, zip(*spells, strict=True)), strict=True)))
    assert "2 rows (rows 2, 3 of" in same("rates", path).refusal
    merged = same("rates", path, "--overlaps merge")
    assert (merged.numbers("events"), merged.numbers("person_years")) == ([2], [11])
    assert same("rates", path, "--overlaps first-event --start 1").numbers("person_years") == [7]
    with pytest.raises(SurvdbError, match=r"same id: 2 rows\."):
        survdb.Cohort(spark.read.parquet(str(path))).curve()


def test_hive_folders_keep_their_codes(same, parquet, tmp_path):
    for k, (code, region) in enumerate([("01", 2), ("1", 10), ("1F", "__HIVE_DEFAULT_PARTITION__"), ("1.0", 2)]):
        parquet(
            ONE | {"cause": pa.array(["x" if k else None], pa.string())}, f"hive/code={code}/region={region}/a.parquet"
        )
    run = same("rates", tmp_path / "hive", "--by region,code --cause cause")
    assert {row["code"] for row in run.rows} == {"01", "1", "1F", "1.0"}


def test_a_glob_sees_partitions_and_a_stored_column_outranks_them(same, parquet, tmp_path):
    for code, place in [("01", "Ærø 50%"), ("1", "a%2Fb")]:
        parquet({"exit ": [5], "event": [1], "code": [code]}, f"entry=2/code={code}/place={place}/a.parquet")
    run = same("rates", tmp_path / "*/*/*/*.parquet", "--by code,place")
    assert [(row["code"], row["place"]) for row in run.rows] == [("01", "Ærø 50%"), ("1", "a/b")]
    assert run.numbers("person_years") == [3, 3]


def test_a_file_named_like_a_glob_is_itself(same, parquet):
    parquet(ONE | {"event": [0]}, "a1.parquet")
    assert same("rates", parquet(ONE, "a[1].parquet")).numbers("events") == [1]


@pytest.mark.parametrize(
    ("other", "source", "message"),
    [
        ("k=1/_2019.parquet", "", "starts with _"),
        ("k=1/_2019.parquet", "k=1/*.parquet", "starts with _"),
        ("_temporary/b.parquet", "*/*.parquet", "wildcard matches _temporary"),
        ("b.parquet", "**/*.parquet", "Name the folder"),
        ("_delta_log/0.json", "k=1/*.parquet", "is a Delta table"),
        ("k=1/day=2001-02-29/b.parquet", "k=1/day=2001-02-29", "no real date"),
    ],
)
def test_paths_that_would_give_other_rows_are_refused(other, source, message, refused, parquet, tmp_path):
    parquet(ONE, "k=1/a.parquet")
    parquet(ONE, other)
    assert message in refused("rates", tmp_path / source, *(["--by", "day"] * ("day" in source)))


def test_files_that_spark_would_misread_are_refused(refused, parquet, tmp_path, unusual):
    first = parquet(ONE | {"died": ONE["exit"]}, "uneven/a.parquet")
    second = parquet(ONE, "uneven/b.parquet")
    assert f"'died' is needed, but is missing from {second}" in refused("rates", first.parent, "--event-date", "died")
    assert f"name {first} twice" in refused("rates", first, first)
    assert f"name {first} twice" in refused("rates", first.parent, first)
    (link := tmp_path / "link.parquet").symlink_to(first)
    assert "twice" in refused("rates", first, link)
    second.write_bytes(second.read_bytes()[:-20])
    assert "Spark failed" in refused("rates", first.parent)

    parquet(ONE, "nested/a.parquet")
    deeper = parquet(ONE, "nested/late/b.parquet")
    assert f"{deeper}, whose folder is not a partition" in refused("rates", tmp_path / "nested")
    (deeper.parent / "_delta_log").mkdir()
    (deeper.parent / "_delta_log" / "0.json").write_text("{}")
    assert "is a Delta table" in refused("rates", deeper.parent)


def test_a_table_and_a_frame_leave_the_session_as_it_was(spark, cli, data):
    path = str(data / "people.parquet")
    spark.sql("CREATE DATABASE registry")
    spark.read.parquet(path).write.saveAsTable("registry.people")
    spark.range(3).createTempView("calendar")
    frame = spark.table("registry.people").repartition(3).cache()
    settings = spark.conf.getAll

    options = ("--by", "sex", "--age", "0,50+")
    assert cli("rates", "registry.people", "--engine", "spark", *options) == cli("rates", path, *options)
    found, expected = (survdb.Cohort(each).curve(by="sex").to_pandas() for each in (frame, path))
    assert found.equals(expected)

    assert [row.viewName for row in spark.sql("SHOW VIEWS").collect()] == ["calendar"]
    assert (spark.table("calendar").count(), spark.conf.getAll) == (3, settings)
    assert frame.storageLevel.useMemory


def test_a_collation_does_not_join_strata(spark):
    frame = spark.sql(
        "SELECT sex COLLATE UTF8_LCASE AS sex, 1 AS exit, 1 AS event FROM VALUES ('f'), ('F'), ('F') AS people(sex)"
    )
    table = survdb.Cohort(frame).person_time(by="sex").rates().to_pandas()
    assert dict(zip(table["sex"], table["events"], strict=True)) == {"F": 2, "f": 1}


def test_spark_connect(same, spark, data):
    from pyspark.sql.connect.session import SparkSession

    remote, path = f"sc://127.0.0.1:{spark.conf.get('spark.connect.grpc.binding.port')}", data / "cancer.parquet"
    assert same("rates", path, "--by sex --age 0:85:5+ --followup 0,1,5+", on_spark=["--spark-remote", remote]).rows
    with contextlib.closing((client := SparkSession(remote)).client):
        client.read.parquet(str(path)).createTempView("only_there")
        found, expected = (survdb.Cohort(each).curve().to_pandas() for each in (client.table("only_there"), path))
        assert found.equals(expected)
        assert [row.viewName for row in client.sql("SHOW VIEWS").collect()] == ["only_there"]
    with pytest.raises(SurvdbError, match="no table or path"):
        survdb.Cohort("calendar", engine="spark", spark_remote=remote)
    gc.collect()  # hang up while the server is still there


def test_a_job_file(spark, cli, data, tmp_path):
    spark.read.parquet(str(data / "people.parquet")).createGlobalTempView("people")
    job = tmp_path / "survdb.toml"
    job.write_text(
        '[sources.people]\npath = "global_temp.people"\nengine = "spark"\n'
        '[tables.deaths]\ncommand = "rates"\nby = "sex"\noutput = "deaths.csv"\n'
    )
    run = cli("run", job)
    assert run.status == 0, run.err
    cli("rates", data / "people.parquet", "--by", "sex", "-o", tmp_path / "expected.csv")
    assert (tmp_path / "deaths.csv").read_bytes() == (tmp_path / "expected.csv").read_bytes()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("split people.parquet --age 0,50+", "split cannot run on Spark"),
        ("check people.parquet", "check cannot run on Spark"),
        ("net cancer.parquet --reference-rates reference.csv", "net cannot run on Spark"),
        ("rates people.parquet --rejects rejects.csv", "--rejects cannot run on Spark"),
        ("rates people.parquet --events event --person-years region", "A table of counts cannot run on Spark"),
        ("lifetable people.parquet --at-risk person --events event --lost region", "cannot run on Spark"),
        ("fit people.parquet --last-negative entry --first-positive exit", "cannot run on Spark"),
        ("rates people.parquet --entry cause", "times must be dates or numbers, and 'cause' holds VARCHAR"),
        ("rates people.parquet --date-format dmy --missing NA", "cannot take --date-format, --missing"),
        ("rates s.parquet", "Spark finds no table or path"),
        ("rates registry.nobody", "Spark finds no table or path"),
        ("rates reference.csv", "Spark failed"),
        ("rates -", "reads Parquet paths, a catalogue table or a Spark DataFrame"),
    ],
)
def test_other_work_is_refused(line, message, refused, data, monkeypatch):
    monkeypatch.chdir(data)
    assert message in refused(*line.split())
    assert not (data / "rejects.csv").exists()


def test_frames_that_are_refused(spark, parquet):
    frame = spark.read.parquet(str(parquet(ONE | {"seen": [datetime(2001, 1, 1, tzinfo=UTC)], "codes": [[1]]})))
    with pytest.raises(SurvdbError, match="depend on a time zone"):
        survdb.Cohort(frame, define="exit=CAST(seen AS DATE)").person_time()
    with pytest.raises(SurvdbError, match="holds array values"):
        survdb.Cohort(frame).person_time(by="codes")
    with pytest.raises(SurvdbError, match="shares its name"):
        survdb.Cohort(frame.selectExpr("*", "1 AS sex", "2 AS sex")).person_time(by="sex")
    with pytest.raises(SurvdbError, match="Spark may misread"):
        survdb.Cohort(frame.withColumnRenamed("event", "${x}"), event="${x}").person_time()
    with pytest.raises(SurvdbError, match="Lexis diagram cannot run on Spark"):
        survdb.Cohort(frame).plot()
    with pytest.raises(SurvdbError, match="read by its own session"):
        survdb.Cohort(frame, engine="duckdb")
    with pytest.raises(SurvdbError, match="give the numbers"):
        survdb.Cohort(frame, event="event=1,nan").person_time()


def test_a_pandas_on_spark_frame_is_refused(spark):
    pytest.importorskip("pyspark.pandas", reason="pandas-on-Spark does not import on this pandas", exc_type=ImportError)
    with pytest.raises(SurvdbError, match="to_spark"):
        survdb.Cohort(spark.range(1).pandas_api())


def test_an_error_in_spark_quotes_no_record(spark, caplog, monkeypatch):
    from pyspark.logger import PySparkLogger

    log = PySparkLogger.getLogger("SQLQueryContextLogger")
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    frame = spark.sql(
        "SELECT CAST(name || id AS DOUBLE) AS exit, 1 AS event FROM range(1), VALUES ('Secret') AS t(name)"
    )
    with pytest.raises(SurvdbError, match="CAST_INVALID_INPUT") as error:
        survdb.Cohort(frame).person_time()
    assert "Secret" not in str(error.value) + caplog.text
    assert not log.filters


def test_the_engine_must_be_named_rightly(cli):
    assert "Add --engine spark" in cli("rates", "x.parquet", "--spark-remote", "sc://127.0.0.1:1").refusal
    assert "duckdb" in cli("rates", "x.parquet", "--engine", "sprak").refusal


def test_a_server_that_is_not_there(cli, pyspark):
    address = f"127.0.0.1:{free_port()}"
    arguments = ("rates", "people", "--engine", "spark", "--spark-remote")
    assert f"No Spark Connect server answers at {address}." in cli(*arguments, f"sc://{address}/;user_id=me").refusal
    assert "Write it as sc://HOST:PORT" in cli(*arguments, address).refusal


def test_without_java(pyspark, tmp_path):
    environment = {key: value for key, value in os.environ.items() if "SPARK" not in key}
    run = subprocess.run(
        [sys.executable, "-m", "survdb", "rates", "people", "--engine", "spark"],
        env=environment | {"JAVA_HOME": str(tmp_path)},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 2
    assert "Install Java 17" in run.stderr
    assert "Traceback" not in run.stderr


def test_first_outcomes_and_ever_work_on_linked_registers(cli, same, tmp_path):
    survdb.simulate("linked", tmp_path, people=500)
    study = tmp_path / "study.toml"
    assert "`observed` cannot run on Spark" in cli("rates", study, "--engine", "spark").refusal
    study.write_text(study.read_text().replace("observed =", "# observed ="))
    assert sum(same("rates", study, "--outcome mi --by diabetic --age 0,65+ --start 2000-01-01").numbers("events")) > 20
    assert "`current` cannot run on Spark" in cli("rates", study, "--by", "statin_use", "--engine", "spark").refusal
