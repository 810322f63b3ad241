"""Works out the path classes of a grid, as SQL that gives each spell its class and segments.

A class must fix two things: the order in which any two breaks come, and each break's distance from its
origin. Each is decided by a few small numbers, the digits, which are packed into one integer.
"""

import datetime
import itertools
import math
from collections.abc import Sequence

from survdb.database.templates import step
from survdb.engine.person_time import dates
from survdb.engine.person_time.break_lookup import BreakLookup
from survdb.engine.person_time.lookups import Lookups
from survdb.engine.person_time.scales import Axis, Grid

# Past these, exact thresholds cost more to look up than finer classes do.
_MOST_PAIRS = 300_000
_MOST_RUNS = 200
_MOST_DAY_BREAKS = 24


class Paths:
    def __init__(self, grid: Grid, first: datetime.date, last: datetime.date) -> None:
        """Dates are looked up in a calendar from `first` to `last`, which must hold them all."""
        self.grid, self._first, self._last = grid, first, last
        self._dated = grid.spells.clock.dated
        self.lookups = Lookups(first, last, grid.ticks_per_unit)
        self._measures: dict[str, str] = {}  # column of the classify step, to its SQL
        self.origins = list(dict.fromkeys(axis.origin for axis in grid.axes if axis.origin))
        self._measures |= {f"{time}_time": self._units(time) for time in ("entry", "exit")}
        self._measures |= {f"from_{origin}": self._units(origin) for origin in self.origins if origin != "entry"}

        moving = [axis for axis in grid.axes if axis.origin]
        digits = [digit for axis in moving for digit in self._origin_digits(axis)]
        digits += [digit for pair in itertools.combinations(moving, 2) for digit in self._pair_digits(*pair)]
        self.segments = 1 + sum(len(axis.break_offsets) for axis in grid.axes)
        self.most_paths = math.prod(radix for _, radix in digits)
        self.most_keys = self.most_paths * self.segments**2  # a class, with a first and a last segment
        key_type = "INTEGER" if self.most_keys < 2**31 else "BIGINT"
        self._path = "0"
        for sql, radix in digits:
            digit = f"CAST({sql} AS {key_type})"
            self._path = digit if self._path == "0" else f"({self._path}) * {radix} + {digit}"
        self._entry_segment, self._exit_segment = (
            " + ".join(self._band(axis, time) for axis in grid.axes) or "0" for time in ("entry", "exit")
        )

    @property
    def fits(self) -> bool:
        """Whether a class and its segments pack into one integer."""
        return self.most_keys < 2**62

    @property
    def summed_origins(self) -> list[dict[str, str]]:
        """The origins whose times are summed, besides the entry."""
        return [{"name": f"from_{origin}"} for origin in self.origins if origin != "entry"]

    def classify_sql(self, spells: str) -> str:
        if self.grid.closed_right:
            spells = step("person_time/last_moment", spells=spells, dated=self._dated)
        return step(
            "person_time/classify",
            **self.grid.placeholders,
            spells=self.lookups.joined(spells),
            origins=self.summed_origins,
            measures=[{"name": name, "sql": sql} for name, sql in self._measures.items()],
            path=self._path,
            entry_segment=self._entry_segment,
            exit_segment=self._exit_segment,
        )

    def _origin_digits(self, axis: Axis) -> list[tuple[str, int]]:
        """Fixes the axis's distances, and its order against the period breaks."""
        assert axis.origin
        period = next((each.ticks.values for each in self.grid.axes if not each.origin), [])
        # Each part only ever rises with the origin, so their sum tells as much as they do apart.
        parts = [self._order(period, axis.ticks.values, "ticks" if self._dated else self._time(axis.origin))]
        if axis.months:
            pseudo = [dates.pseudo_day(dates.EPOCH + datetime.timedelta(day)) for day in period]
            parts += [self._order(pseudo, axis.pseudo_days.values, "pseudo_day"), self._month_lengths(axis)]
        sql = " + ".join(sql for sql, radix in parts if radix > 1)
        if not sql:
            return []
        radix = 1 + sum(radix - 1 for _, radix in parts)
        return [(self._looked_up(axis.origin, f"CAST({sql} AS INTEGER)") if self._dated else sql, radix)]

    def _month_lengths(self, axis: Axis) -> tuple[str, int]:
        """Origins that share this number have the same days to each anniversary."""
        years = self._last.year - self._first.year + 2
        if all(months % 12 == 0 for months in axis.months.values):
            return f"year(date) - {self._first.year} + CAST(month(date) > 2 AS INTEGER)", years
        month = f"(year(date) - {self._first.year}) * 12 + month(date) - 1"
        return f"({month}) * 3 + greatest(day(date) - 29, 0)", years * 36

    def _pair_digits(self, one: Axis, other: Axis) -> list[tuple[str, int]]:
        """Fixes the order of two axes' breaks, given their distances."""
        assert one.origin
        assert other.origin
        if one.origin == other.origin:
            return []
        digits = []
        if one.months and other.months:
            order, radix = self._order(one.pseudo_days.values, other.pseudo_days.values, "gap")
            digits.append((self._of_gap(other.origin, one.origin, order), radix))
        if one.ticks and other.ticks:
            digits.append(self._order(one.ticks.values, other.ticks.values, self._gap(other.origin, one.origin)))
        for by_months, by_days in ((one, other), (other, one)):
            if by_months.months and by_days.ticks:
                digits.append(self._bands_at_day_breaks(by_months, by_days))
        return digits

    def _bands_at_day_breaks(self, by_months: Axis, by_days: Axis) -> tuple[str, int]:
        assert by_months.origin
        assert by_days.origin
        if len(by_days.ticks) > _MOST_DAY_BREAKS:
            span = (self._last - self._first).days
            return f"{self._gap(by_days.origin, by_months.origin)} + {span}", 2 * span + 1
        origin = self.lookups.pseudo_day(by_months.origin)
        breaks = [self.lookups.of_date(by_days.origin, f"pseudo_day(date + ({days}))") for days in by_days.ticks.values]
        gaps = [self._measure(f"{each} - {origin}") for each in breaks]
        return " + ".join(map(by_months.pseudo_days.rank, gaps)), len(gaps) * len(by_months.months) + 1

    def _order(self, fixed: Sequence[int], moving: Sequence[int], shift: str) -> tuple[str, int]:
        """A number that changes whenever `shift` carries a moving break past a fixed one."""
        if not fixed or not moving:
            return "0", 1
        if len(fixed) * len(moving) <= _MOST_PAIRS:
            ladder = BreakLookup({one - other for one in fixed for other in moving})
            if len(ladder.runs) <= _MOST_RUNS:
                return ladder.rank(shift), len(ladder) + 1
        lowest, highest = fixed[0] - moving[-1], fixed[-1] - moving[0]
        spacing = math.gcd(*(each - fixed[0] for each in fixed), *(each - moving[0] for each in moving))
        steps = (highest - lowest) // spacing + 1
        counted = f"least((CAST({shift} AS BIGINT) - ({lowest})) // {spacing} + 1, {steps})"
        return f"CASE WHEN {shift} < {lowest} THEN 0 ELSE {counted} END", steps + 1

    def _band(self, axis: Axis, time: str) -> str:
        stepped_back = time == "exit" and self.grid.closed_right
        day = "last_day" if stepped_back else time
        if not axis.origin and self._dated:
            return self._looked_up(day, axis.ticks.rank("ticks"))
        if axis.origin == time:
            return str(sum(amount <= 0 for amount, _ in axis.break_offsets))
        ranks = [axis.ticks.rank(self._gap(time, axis.origin, " - step_back" * stepped_back))] if axis.ticks else []
        if axis.months and axis.origin:
            ranks.append(self._of_gap(day, axis.origin, axis.pseudo_days.rank("gap")))
        return " + ".join(ranks)

    def _gap(self, later: str, earlier: str | None, tail: str = "") -> str:
        units = f"({self._units(later)} - {self._units(earlier)})" if earlier else self._units(later)
        fineness = self.grid.ticks_per_unit
        if fineness > 1:
            units = f"{units} * {fineness}" if fineness < 1000 else f"CAST({units} AS BIGINT) * {fineness}"
        return self._measure(units + tail)

    def _of_gap(self, later: str, earlier: str, sql: str) -> str:
        return self._measure(self.lookups.of_gap(later, earlier, f"CAST({sql} AS INTEGER)"))

    def _time(self, time: str) -> str:
        return self._measure(self._units(time))

    def _units(self, time: str) -> str:
        return self.lookups.day_number(time) if self._dated else time

    def _looked_up(self, time: str, sql: str) -> str:
        return self._measure(self.lookups.of_date(time, sql))

    def _measure(self, sql: str) -> str:
        known = next((name for name, each in self._measures.items() if each == sql), None)
        name = known or f"measure_{len(self._measures) + 1}"
        self._measures[name] = sql
        return name
