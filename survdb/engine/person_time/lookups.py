"""Small tables that hold, for each date or gap between dates, what would otherwise be worked out for each person."""

import datetime
from collections.abc import Iterable

from survdb.database.templates import step
from survdb.engine.person_time import dates

# In every spell these come in this order, so the gap from one to a later one is never negative.
_RISING = ("birth", "entry", "last_day", "exit")


class Lookups:
    """Collects what is wanted of each table. The methods give the names that the spells then have it under."""

    def __init__(self, first: datetime.date, last: datetime.date, ticks_per_day: int) -> None:
        self.first, self.last, self._ticks_per_day = first, last, ticks_per_day
        self._calendar: dict[str, str] = {}  # SQL over a date, to its column
        self._gaps: dict[str, str] = {}  # SQL over a gap, to its column
        self._at_times: dict[str, dict[str, None]] = {}  # a column of the spells, to the columns wanted for it
        self._at_gaps: dict[tuple[str, str], dict[str, None]] = {}

    def day_number(self, time: str) -> str:
        return self._at_time(time, "day_number")

    def pseudo_day(self, time: str) -> str:
        return self._at_time(time, "pseudo_day")

    def of_date(self, time: str, sql: str) -> str:
        """`sql` is over `date`, `ticks` and `pseudo_day`."""
        return self._at_time(time, self._calendar.setdefault(sql, f"lookup_{len(self._calendar) + 1}"))

    def of_gap(self, later: str, earlier: str, sql: str) -> str:
        """`sql` is over `gap`, the pseudo-days between two times."""
        column = self._gaps.setdefault(sql, f"rank_{len(self._gaps) + 1}")
        self._at_gaps.setdefault((later, earlier), {})[column] = None
        for time in (later, earlier):
            self.pseudo_day(time)
        return f"{earlier}_to_{later}_{column}"

    def tables(self) -> dict[str, str]:
        """The SQL of each table that `joined` needs."""
        tables = {}
        if self._at_times:
            tables["calendar"] = step(
                "person_time/calendar",
                columns=_listed(self._calendar),
                ticks_per_day=f"CAST({self._ticks_per_day} AS BIGINT)",
                first_day=dates.day_number(self.first),
                last_day=dates.day_number(self.last),
            )
        if self._at_gaps:
            span = dates.pseudo_day(self.last) - dates.pseudo_day(self.first)
            lowest = 0 if all(_rises(earlier, later) for later, earlier in self._at_gaps) else -span
            tables["gaps"] = step("person_time/gaps", columns=_listed(self._gaps), lowest=lowest, highest=span)
        return tables

    def joined(self, spells: str) -> str:
        for time, columns in self._at_times.items():
            spells = look_up_sql(spells, "calendar", "date", time, time, columns)
        for (later, earlier), columns in self._at_gaps.items():
            gap = f"{later}_pseudo_day - {earlier}_pseudo_day"
            spells = look_up_sql(spells, "gaps", "gap", gap, f"{earlier}_to_{later}", columns)
        return spells

    def _at_time(self, time: str, column: str) -> str:
        self._at_times.setdefault(time, {})[column] = None
        return f"{time}_{column}"


def look_up_sql(spells: str, table: str, key: str, value: str, prefix: str, columns: Iterable[str]) -> str:
    """The spells, with `columns` from the row of `table` whose `key` is `value`."""
    wanted = [{"name": name} for name in columns]
    return step("person_time/look_up", spells=spells, table=table, key=key, value=value, prefix=prefix, columns=wanted)


def _rises(earlier: str, later: str) -> bool:
    return earlier in _RISING and later in _RISING[_RISING.index(earlier) :]


def _listed(columns: dict[str, str]) -> list[dict[str, str]]:
    return [{"sql": sql, "name": name} for sql, name in columns.items()]
