"""Rates with Poisson intervals."""

import math

from survdb.common.arrays import floats, with_columns
from survdb.errors import SurvdbError, counted
from survdb.estimators.poisson import count_limits, divide
from survdb.result import Result, parts
from survdb.tables.totals import add_totals


def check_per(per: float) -> float:
    if not 0 < per < math.inf:
        raise SurvdbError(f"--per cannot be {per}. Give a number above 0, such as 1000 or 100000.")
    return per


def rates(self: Result, *, per: float = 1000, level: float = 0.95, ci: str = "exact", totals: bool = False) -> Result:
    """Events per `per` person-years in each cell.

    `ci` is "exact", "log" (the error factor), "wald", "byar" or "likelihood". `totals` adds every margin.
    """
    table, metadata = parts(add_totals(self) if totals else self)
    events, person_years = floats(table["events"]), floats(table["person_years"])
    counts = {"rate": events}
    counts["rate_lower"], counts["rate_upper"] = count_limits(events, level, ci)
    columns = {name: divide(count, person_years) * check_per(per) for name, count in counts.items()}
    notes = [f"Rates are per {per:,.10g} person-years, with {level * 100:g}% {ci} limits."]
    if timeless := int(((person_years == 0) & (events > 0)).sum()):
        notes.append(f"The rate is empty in {counted(timeless, 'cell')} with events but no person-time.")
    if ci in ("log", "wald") and (eventless := int(((events == 0) & (person_years > 0)).sum())):
        notes.append(f"The limits are empty in {counted(eventless, 'cell')} with no events; --ci exact has some.")
    return Result(with_columns(table, columns), metadata.then("rates", *notes, per=per, level=level, ci=ci))
