"""Finds the rows that fail their checks, and stops the run or accounts for them. Every kind of input uses it."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from survdb.common.atomic import PathLike
from survdb.common.metadata import Accounting
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, advice, counted, listing, warning
from survdb.readers.extract import Extract, Rows

# Leaving out more than this share of the rows, or of what they hold, may bias a result.
LARGE_SHARE = 0.05


class Outcome(enum.Enum):
    """What becomes of a row that fails a check."""

    EXCLUDED = enum.auto()  # left out as the user asked
    IMPOSSIBLE = enum.auto()  # stops the run, unless --on-invalid drop
    MISREAD = enum.auto()  # always stops the run: dropping such rows would bias every figure


@dataclass(frozen=True)
class Check:
    reason: str  # a store may keep it, so it never quotes a value
    passes: str  # SQL over the records; NULL fails
    outcome: Outcome = Outcome.IMPOSSIBLE
    advice: str = ""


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
    """`checks` are conditions on `records`, a query that has a row for each of `rows`. They are scanned once."""

    extract: Extract
    rows: Rows
    records: str
    checks: Sequence[Check]
    # What the records hold, such as {"events": "event"}, as SQL. It shows how much dropping some would lose.
    amounts: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def counts(self) -> dict[int | None, int]:
        """How many rows fail each check, by its index. None counts the rows that pass them all."""
        return {index: int(figures[0]) for index, figures in self._outcomes.items()}

    @property
    def impossible(self) -> dict[Check, int]:
        """The checks that some rows fail without the user's asking, and how many rows."""
        return {check: rows for check, rows in self._failed.items() if check.outcome is not Outcome.EXCLUDED}

    @property
    def accounting(self) -> Accounting:
        dropped = {check.reason: rows for check, rows in self.impossible.items()}
        excluded = {check.reason: rows for check, rows in self._failed.items() if check not in self.impossible}
        return Accounting(sum(self.counts.values()), self.counts.get(None, 0), dropped, excluded)

    def enforce(
        self, on_invalid: str, *, title: str = "", remarks: Sequence[str] = (), is_misread: bool = False
    ) -> list[str]:
        """Stop on impossible rows, or return the warnings that dropping them calls for.

        A refusal names the input by its `title`, if there are several, and ends with the `remarks`.
        With `is_misread`, the caller knows that the rows must not be dropped.
        """
        if not self.impossible:
            return []
        is_misread |= any(check.outcome is Outcome.MISREAD for check in self.impossible)
        shares = self._large_shares()
        if on_invalid == "drop" and not is_misread:
            text = f"The dropped rows are {shares}, so the result may be biased. Leave out --on-invalid to see why."
            return [warning(f"{title}: {text}" if title else text)] if shares else []
        rows = counted(sum(self.impossible.values()), "row")
        lines = [f"{title} has {rows} that cannot be used." if title else f"{rows} cannot be used."]
        lines += [f"  {each}" for each in self.failures() if not each.is_asked_for]
        if shares and not is_misread:
            lines.append(f"That is {shares}, so --on-invalid drop may bias the result.")
        elif not is_misread:
            lines.append("Correct them, or go on without them:" + advice("--on-invalid", "drop"))
        reasons = listing(check.reason for check in self.impossible)
        raise SurvdbError("\n".join([*lines, *remarks]), summary=f"Some rows cannot be used: {reasons}.")

    def failures(self) -> list[Failure]:
        """Each check that some rows fail, with the first of them, which costs a scan for each."""
        return [Failure(check, rows, self._first(check)) for check, rows in self._failed.items()]

    def write_rejects(self, path: PathLike, columns: Sequence[str]) -> None:
        self.extract.require_local("--rejects")
        reasons = literal([None if check.outcome is Outcome.EXCLUDED else check.reason for check in self.checks])
        names = [{"name": quote(name)} for name in columns]
        self.extract.db.write(
            self._step("rejects", rows=self.rows.sql, reasons=reasons, columns=names), path, "--rejects"
        )

    @property
    def _failed(self) -> dict[Check, int]:
        return {check: self.counts[index] for index, check in enumerate(self.checks) if index in self.counts}

    @cached_property
    def _outcomes(self) -> dict[int | None, list[float]]:
        amounts = [{"name": f"amount_{k}", "sql": sql} for k, sql in enumerate(self.amounts.values(), 1)]
        self.extract.aggregate("outcomes", self._step("outcomes", amounts=amounts))
        return {index: [each or 0 for each in figures] for index, *figures in self.extract.db.rows("FROM outcomes")}

    def _large_shares(self) -> str:
        """The impossible rows' part of all that would otherwise count, in words, if it is large."""
        lost = [self._outcomes[self.checks.index(check)] for check in self.impossible]
        shares = {}
        for k, noun in enumerate(["rows", *self.amounts]):
            part = sum(figures[k] for figures in lost)
            whole = part + (self._outcomes[None][k] if None in self._outcomes else 0)
            shares[noun] = part / whole if whole > 0 else 0
        if not any(share > LARGE_SHARE for share in shares.values()):
            return ""
        held = [f"{share:.0%} of the {noun}" for noun, share in shares.items() if noun == "rows" or share > LARGE_SHARE]
        return held[0] + (f", with {' and '.join(held[1:])}" if held[1:] else "")

    def _first(self, check: Check) -> tuple[tuple[str | None, int], ...]:
        if check.outcome is Outcome.EXCLUDED:
            return ()
        self.extract.aggregate("first_failures", self._step("first_failures", check=self.checks.index(check)))
        return tuple(self.extract.db.rows("FROM first_failures ORDER BY ALL"))

    def _step(self, name: str, **values: object) -> str:
        checks = [{"index": index, "sql": check.passes} for index, check in enumerate(self.checks)]
        return step(f"rows/{name}", records=self.records, checks=checks, **values)
