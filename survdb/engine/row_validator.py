"""Finds the rows that fail their checks, for spells and for counts alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from survdb.common.atomic import PathLike
from survdb.common.metadata import Accounting
from survdb.database.templates import literal, quote, step
from survdb.engine.spells.checks import Check, Outcome
from survdb.errors import counted, listing
from survdb.readers.extract import Extract, Rows

DROP_ADVICE = "Mend them, or go on without them with --on-invalid drop."


@dataclass(frozen=True)
class Failure:
    """The rows that fail one check, and no earlier one."""

    check: Check
    rows: int
    first: tuple[tuple[str | None, int], ...]  # file and row number

    @property
    def is_asked_for(self) -> bool:
        return self.check.outcome is Outcome.EXCLUDED

    @property
    def places(self) -> str:
        by_file: dict[str | None, list[int]] = {}
        for file, row in self.first:
            by_file.setdefault(file, []).append(row)
        places = [
            f"row{'s' * (len(rows) > 1)} {listing(rows)}" + (f" of {file}" if file else "")
            for file, rows in by_file.items()
        ]
        return "; ".join(places) + (", …" if self.rows > len(self.first) else "")

    def __str__(self) -> str:
        places = f" ({self.places})" if self.first else ""
        return f"{self.check.reason}: {counted(self.rows, 'row')}{places}. {self.check.advice}".strip()


@dataclass(frozen=True)
class RowValidator:
    """`checks` are conditions on `records`, which has a row for each of `rows`."""

    extract: Extract
    rows: Rows
    records: str
    checks: Sequence[Check]

    def failures(self, counts: Iterable[tuple[int, int]] | None = None) -> list[Failure]:
        """`counts`, of the rows that fail each check by its index, saves a scan."""
        if counts is None:
            self.extract.aggregate("failures", step("spells/failure_counts", failed=self._failed))
            counts = self.extract.db.rows("FROM failures")
        return [Failure(self.checks[index], rows, self._first(index)) for index, rows in sorted(counts)]

    def write_rejects(self, path: PathLike, columns: Sequence[str]) -> None:
        self.extract.require_local("--rejects")
        reasons = literal([None if check.outcome is Outcome.EXCLUDED else check.reason for check in self.checks])
        names = [{"name": quote(name)} for name in columns]
        sql = step("spells/rejects", failed=self._failed, rows=self.rows.sql, reasons=reasons, columns=names)
        self.extract.db.write(sql, path, "--rejects")

    @property
    def _failed(self) -> str:
        checks = [{"index": index, "sql": check.passes} for index, check in enumerate(self.checks)]
        return step("spells/failed", records=self.records, checks=checks)

    def _first(self, index: int) -> tuple[tuple[str | None, int], ...]:
        if self.checks[index].outcome is Outcome.EXCLUDED:
            return ()
        self.extract.aggregate("first_failures", step("spells/first_failures", failed=self._failed, check=index))
        return tuple(self.extract.db.rows("FROM first_failures ORDER BY ALL"))


def accounting_of(used: int, failures: Sequence[Failure]) -> Accounting:
    dropped = {each.check.reason: each.rows for each in failures if not each.is_asked_for}
    excluded = {each.check.reason: each.rows for each in failures if each.is_asked_for}
    return Accounting(used + sum(each.rows for each in failures), used, dropped, excluded)
