"""Finds days of the year on which dates pile up, as they do where unknown days and months were filled in."""

import datetime
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_LEAP_YEAR = [datetime.date(2000, 1, 1) + datetime.timedelta(days) for days in range(366)]
_DAYS = [(date.month, date.day) for date in _LEAP_YEAR]
_NEIGHBOURS = 7  # on each side
_LEAST_RATIO = 1.5
# A Poisson count reaches this log likelihood ratio by chance less than once in a million times.
_LEAST_EVIDENCE = 14


@dataclass(frozen=True)
class Heap:
    day: str
    rows: int
    expected: float


def find_heaps(counts: Mapping[tuple[int, int], int]) -> list[Heap]:
    """Heaps among the counts of each (month, day), largest excess first. A day is compared with the days around it."""
    rows = [counts.get(day, 0) for day in _DAYS]
    usual = {}
    for k, day in enumerate(_DAYS):
        before, after = ([rows[(k + side * j) % 366] for j in range(1, _NEIGHBOURS + 1)] for side in (-1, 1))
        # The busier side, so that the edge of a season is no heap; and never less than an even spread.
        usual[day] = max(_typical(before), _typical(after), sum(rows) / 366)

    heaps = []
    for number in range(1, 32):
        days = [day for day in _DAYS if day[1] == number]
        # Without its two fullest months, so that 1 January and 1 July do not pass for every first.
        rest = sorted(days, key=lambda day: counts.get(day, 0))[:-2]
        observed = sum(counts.get(day, 0) for day in rest)
        if _stands_out(observed, sum(usual[day] for day in rest)):
            total, expected = sum(counts.get(day, 0) for day in days), sum(usual[day] for day in days)
            heaps.append(Heap(f"day {number} of any month", total, expected))
            usual |= {day: max(usual[day], total / len(days)) for day in days}
    heaps += [
        Heap(f"{day[1]} {_MONTHS[day[0] - 1]}", count, usual[day])
        for day, count in counts.items()
        if _stands_out(count, usual[day])
    ]
    return sorted(heaps, key=lambda heap: heap.expected - heap.rows)


def _typical(counts: list[int]) -> float:
    """The mean without the largest, which may itself be a heap."""
    return statistics.fmean(sorted(counts)[:-1])


def _stands_out(rows: int, expected: float) -> bool:
    return rows > _LEAST_RATIO * expected > 0 and rows * math.log(rows / expected) - rows + expected > _LEAST_EVIDENCE
