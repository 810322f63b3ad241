"""The store and its macros."""

from benchmarks.bench import MILLION, Bench, WorkloadError, call, check, report, survdb
from benchmarks.tables import REGISTER

TITLE = "Jobs and macros"

MACRO = "FROM survdb_person_time('people', by := 'sex', age := '0:100:1+', period := '1990:2025:1')"


def ten_tables(bench: Bench) -> None:
    people = bench.extract("register", 10 * MILLION)
    lines = ['store = "ten.duckdb"', "[sources.people]", f'path = "{people.name}"']
    for width in range(1, 11):
        lines += [f"[tables.by_{width}_years]", 'source = "people"', 'command = "rates"', 'by = "sex"']
        lines += [f'age = "0:100:{width}+"', 'period = "1990:2025:1"']
    job = bench.folder / "ten.toml"
    job.write_text("\n".join(lines))
    (bench.folder / "ten.duckdb").unlink(missing_ok=True)
    building, unchanged, plain = bench.together(
        survdb("run", job, "--force"), survdb("run", job, "--log", "json"), survdb("rates", people, *REGISTER)
    )
    if unchanged.reported["status"] != "unchanged":
        raise WorkloadError("The unchanged job built its tables again.")
    tables = " UNION ALL ".join(f"SELECT events, person_years FROM by_{width}_years" for width in range(1, 11))
    stored = survdb("sql", tables, "--store", job)().totals
    check(stored, {name: 10 * total for name, total in plain.totals.items()})
    report("job of ten tables from one source, 10M", building, "plain register", plain)
    report("unchanged job of ten tables, 10M", unchanged, "building them", building)


def macro(bench: Bench) -> None:
    people = bench.extract("register", 10 * MILLION)
    macros = bench.folder / "macros.sql"
    macros.write_text(f"{survdb('sql', '--macros')().output}\nCREATE VIEW people AS FROM '{people}';")
    totals = f"SELECT sum(events) AS events, sum(person_years) AS person_years {MACRO}"
    works = call("query.py", totals, macros), survdb("rates", people, *REGISTER)
    ours, command = bench.together(*works)
    check(command.totals, ours.reported)
    report("`survdb_person_time` macro, register, 10M", ours, "`survdb rates`", command)


WORKLOADS = [ten_tables, macro]
