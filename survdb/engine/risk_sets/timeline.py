"""The time scale that a curve runs on, and how its ticks read as the times that users see."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.common.names import match_column
from survdb.engine.person_time import dates
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks, parse_times
from survdb.engine.spells.clock import Clock
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, suggestion

SCALES = ("followup", "age", "period")

# Numbers closer than this many ticks are one time: 1.5e-8 years, which is R's tolerance too.
TIE_TICKS = 22
# Times so dense that each is tied to the next must not run together without end.
WIDEST_TIE_TICKS = 8 * TIE_TICKS

TimesSpec = BreaksSpec | float


def find_origins(study: Study, time_scale: str) -> list[str | None]:
    """The `origins` to build spells with. Period has none."""
    if time_scale == "period":
        return []
    if time_scale == "followup":
        return [study.origin]
    if time_scale == "age":
        if not study.birth:
            raise study.no_birth()
        return [study.birth]
    if column := match_column(time_scale, study.columns):
        return [column]
    raise SurvdbError(
        f"--time-scale cannot be {time_scale!r}. Give followup, age, period, or the column at which time is zero. "
        + suggestion(time_scale, [*SCALES, *study.columns])
    )


@dataclass(frozen=True)
class Timeline:
    clock: Clock
    is_period: bool

    @property
    def is_calendar(self) -> bool:
        """Whether ticks are day numbers, which are shown as decimal years."""
        return self.is_period and self.clock.dated

    @property
    def tolerance(self) -> float:
        """How near a given time must be to a spell's to be the same."""
        return 1e-9 if self.clock.dated else float(TIE_TICKS / self.clock.ticks_per_year)

    @property
    def slack(self) -> float:
        """How far past its last exit a curve is known. Five years are 1826.25 days, and dates end at 1826."""
        return float(0.999 / dates.DAYS_PER_YEAR) if self.clock.dated else self.tolerance

    def times(self, ticks: Floats) -> Floats:
        if not self.is_calendar:
            return ticks / float(self.clock.ticks_per_year)
        years = ticks.astype(np.int64).astype("datetime64[D]").astype("datetime64[Y]")
        first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (years, years + 1))
        return np.asarray(1970 + years.astype(np.int64) + (ticks - first) / (following - first))

    def ticks(self, time: float) -> float:
        if not self.is_calendar:
            return time * float(self.clock.ticks_per_year)
        first, following = (dates.day_number(dates.EPOCH.replace(year=math.floor(time) + k)) for k in (0, 1))
        return first + time % 1 * (following - first)

    def parse(self, spec: TimesSpec, option: str) -> list[float]:
        """Times in the spelling of breaks. Calendar time takes ISO dates too."""
        values = [spec] if isinstance(spec, str) or not isinstance(spec, Iterable) else list(spec)
        items = [each.item() if isinstance(each, np.generic) else each for each in values]
        text = ",".join(map(str, items))
        if not self.is_calendar and not (self.is_period and re.search(r"\d{4}-\d\d", text)):
            return parse_times(spec if isinstance(spec, str) else items, option)
        points = parse_breaks(text.rstrip("+ ") + "+", option, period=True).points
        return [float(dates.decimal_year(point.as_date()) if self.clock.dated else point.years) for point in points]


def merge_ties(ticks: Floats) -> Floats:
    """Replace each run of nearly equal ticks by its first, or by zero if that is in the run."""
    distinct, positions = np.unique(np.append(ticks, 0.0), return_inverse=True)
    opens = np.diff(distinct, prepend=-np.inf) > TIE_TICKS
    if opens.all():
        return ticks
    stretch = (distinct - distinct[opens][np.cumsum(opens) - 1]) // WIDEST_TIE_TICKS
    opens[1:] |= stretch[1:] != stretch[:-1]
    runs, kept = np.cumsum(opens) - 1, distinct[opens]
    kept[runs[positions[-1]]] = 0.0
    return np.asarray(kept[runs[positions[:-1]]])
