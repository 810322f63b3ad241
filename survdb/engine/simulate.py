"""Synthetic registers, drawn from the hazards stated in sql/simulate."""

import hashlib
from pathlib import Path

from survdb.common.atomic import PathLike
from survdb.common.python_wording import public
from survdb.database.connection import Database
from survdb.database.templates import shipped, step
from survdb.errors import SurvdbError, listing, one_of

_MOST_PEOPLE = 4_000_000_000
_DRAWS = (
    *("sex", "region", "arrival", "entry", "age", "other_age", "ageing", "accident", "infant", "leaving", "cause"),
    *("diabetes", "statin", "statin_refills", "omeprazole", "omeprazole_refills"),
    *("infarction", "recurrence", "other", "other_code"),
)
_LINKED_TABLES = ("persons", "deaths", "emigrations", "diagnoses", "prescriptions")


@public
def simulate(
    kind: str,
    output: PathLike | None,
    *,
    people: int = 100_000,
    seed: int = 1,
    threads: int | None = None,
    memory: str | None = None,
    show_sql: bool = False,
    progress: bool = False,
) -> None:
    """Write a synthetic register that runs from 1990 to 2024.

    Args:
        kind: "register" for a population, "cancer" for patients, or "linked" for linked tables and their study.toml.
        output: The file to write, or the folder for "linked". With None, CSV goes to standard output.
        people: How many people.
        seed: The same seed gives the same people.
        threads: The number of threads. By default all cores are used.
        memory: The memory to use before spilling to disk, such as "4GB".
        show_sql: Print each SQL step, and its time, to standard error.
        progress: Show a progress bar on long work.
    """
    one_of("simulate", kind, ("register", "cancer", "linked"))
    if not 1 <= people <= _MOST_PEOPLE:
        raise SurvdbError(f"--people cannot be {people}. Give a number from 1 to {_MOST_PEOPLE:,}.")

    def odd(*labels: str) -> int:
        return int.from_bytes(hashlib.sha256(repr((int(seed), labels)).encode()).digest()[:4]) | 1

    draws = [
        {
            "k": k,
            "name": f"u_{name}",
            **{part: odd(name, part) for part in ("key", "first", "second", "third")},
        }
        for k, name in enumerate(_DRAWS)
    ]
    drawn = step("simulate/draws", draws=draws, people=int(people), offset=odd("offset"))
    people_step = "simulate/linked/people" if kind == "linked" else f"simulate/{kind}_people"
    lives = step("simulate/life", people=step(people_step, draws=drawn))
    with Database(threads=threads, memory=memory, show_sql=show_sql, progress=progress) as db:
        if kind == "linked":
            _write_linked(db, lives, output)
        else:
            db.write(step(f"simulate/{kind}", lives=lives), output)


def _write_linked(db: Database, lives: str, output: PathLike | None) -> None:
    if output is None:
        raise SurvdbError("Linked registers are several files. Name a folder for them with -o.")
    folder, study = Path(output), (shipped("sql") / "simulate/linked/study.toml").read_text(encoding="utf-8")
    study_file, tables = folder / "study.toml", {name: folder / f"{name}.parquet" for name in _LINKED_TABLES}
    # Real registers may well have files of these names.
    is_simulated = study_file.is_file() and study_file.read_text(encoding="utf-8", errors="replace") == study
    if not is_simulated and (taken := [path.name for path in (study_file, *tables.values()) if path.exists()]):
        raise SurvdbError(f"{folder} has {listing(taken)} already, which would be lost. Name a new folder.")
    try:
        folder.mkdir(exist_ok=True)
        study_file.write_text(study, encoding="utf-8")
    except OSError as error:
        raise SurvdbError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
    db.run(step("simulate/linked/tables", lives=lives))
    for name, path in tables.items():
        db.write(f"FROM {name}", path)
