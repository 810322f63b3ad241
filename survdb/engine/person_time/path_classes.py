"""Works out what tells the path classes of a grid apart, for sql/person_time/calendar.sql and classify.sql.

A class must fix two things: the order in which any two breaks come, and each break's distance from its
origin. Each is decided by a few small numbers, the digits, which are packed into one integer.
"""

import datetime
import itertools
import math
from collections.abc import Sequence

from survdb.engine.person_time import dates
from survdb.engine.person_time.break_lookup import BreakLookup
from survdb.engine.person_time.scales import Axis, LexisGrid

# Past these, exact thresholds cost more to look up than finer classes do.
_MOST_PAIRS = 300_000
_MOST_RUNS = 400
_MOST_DAY_BREAKS = 24


class PathClasses:
    def __init__(self, grid: LexisGrid, first: datetime.date, last: datetime.date) -> None:
        """All of the spells' dates must lie from `first` to `last`."""
        self.grid, self.first, self.last = grid, first, last
        self.radices: dict[str, int] = {}  # each digit's column, and how many values it can have
        self.counted_digits: list[dict[str, str]] = []  # the digits that are worked out for each spell
        self.gaps: list[dict[str, str]] = []  # what those are worked out from
        self.origin_classes: list[dict[str, str]] = []  # the digits that the calendar holds
        self.day_breaks: list[dict[str, str]] = []  # the pseudo-days of breaks, which the calendar also holds
        for origin in grid.origins:
            self._add_origin(origin, [axis for axis in grid.axes if axis.origin == origin])
        for one, other in itertools.combinations([axis for axis in grid.axes if axis.origin], 2):
            if one.origin != other.origin:
                self._add_pair(one, other)

    @property
    def count(self) -> int:
        """The most classes that there can be."""
        return math.prod(self.radices.values())

    def _add_origin(self, origin: str, axes: list[Axis]) -> None:
        """Fix the distances of the breaks that count from `origin`, and their order against the period breaks."""
        period = self.grid.period.ticks.values if self.grid.period else []
        by_ticks = _overtakings(period, sorted({ticks for axis in axes for ticks in axis.ticks.values}))
        name = f"{origin}_class"
        if not self.grid.spells.clock.dated:
            self._add_digit(name, by_ticks.passed(f"{origin}_ticks"), len(by_ticks) + 1)
            return
        months = sorted({months for axis in axes for months in axis.months.values})
        pseudo_period = [dates.pseudo_day(dates.EPOCH + datetime.timedelta(day)) for day in period if months]
        by_months = _overtakings(pseudo_period, [each * dates.PSEUDO_MONTH for each in months])
        years = self.last.year - self.first.year + 2
        if not months:
            lengths, kinds_of_length = "0", 1
        elif all(each % 12 == 0 for each in months):
            lengths, kinds_of_length = "year_lengths", years
        else:
            lengths, kinds_of_length = "month_lengths", years * 36
        order = f"{by_ticks.passed('ticks')} + {by_months.passed('pseudo_day')}"
        self.origin_classes.append({"origin": origin, "name": name, "order": order, "lengths": lengths})
        self.radices[name] = len(by_ticks) + len(by_months) + kinds_of_length

    def _add_pair(self, one: Axis, other: Axis) -> None:
        """Fix the order of two axes' breaks, given their distances."""
        for unit, fixed, moving in (
            ("pseudo_day", one.pseudo_days, other.pseudo_days),
            ("ticks", one.ticks, other.ticks),
        ):
            if order := _overtakings(fixed.values, moving.values):
                gap = self._gap(f"{one.origin}_{unit}", f"{other.origin}_{unit}")
                self._add_digit(f"{one.name}_{other.name}_order_by_{unit}", order.passed(gap), len(order) + 1)
        for by_months, by_days in ((one, other), (other, one)):
            if by_months.months and by_days.ticks:
                self._add_mixed_pair(by_months, by_days)

    def _add_mixed_pair(self, by_months: Axis, by_days: Axis) -> None:
        """Count the anniversaries of one axis that come before each of the other's breaks in days."""
        name = f"{by_months.name}_at_{by_days.name}_breaks"
        if len(by_days.ticks) > _MOST_DAY_BREAKS:
            span = (self.last - self.first).days
            gap = self._gap(f"{by_months.origin}_ticks", f"{by_days.origin}_ticks")
            self._add_digit(name, f"{gap} + {span}", 2 * span + 1)
            return
        passed = []
        for number, days in enumerate(by_days.ticks.values, 1):
            column = f"{by_days.name}_break_{number}_pseudo_day"
            day_break = {"origin": str(by_days.origin), "name": column, "days": str(days)}
            self.day_breaks += [day_break] * (day_break not in self.day_breaks)
            passed.append(by_months.pseudo_days.passed(self._gap(f"{by_months.origin}_pseudo_day", column)))
        self._add_digit(name, " + ".join(passed), len(passed) * len(by_months.months) + 1)

    def _add_digit(self, name: str, sql: str, radix: int) -> None:
        self.counted_digits.append({"name": name, "sql": sql})
        self.radices[name] = radix

    def _gap(self, earlier: str, later: str) -> str:
        gap = {"name": f"{earlier}_to_{later}", "earlier": earlier, "later": later}
        self.gaps += [gap] * (gap not in self.gaps)
        return gap["name"]


def _overtakings(fixed: Sequence[int], moving: Sequence[int]) -> BreakLookup:
    """The shifts that carry one of the `moving` breaks past one of the `fixed`. More shifts than that do no harm."""
    if not fixed or not moving:
        return BreakLookup([])
    if len(fixed) * len(moving) <= _MOST_PAIRS:
        exact = BreakLookup(sorted({one - other for one in fixed for other in moving}))
        if len(exact.runs) <= _MOST_RUNS:
            return exact
    spacing = math.gcd(*(each - fixed[0] for each in fixed), *(each - moving[0] for each in moving))
    return BreakLookup(range(fixed[0] - moving[-1], fixed[-1] - moving[0] + 1, spacing))
