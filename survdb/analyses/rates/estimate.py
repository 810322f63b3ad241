"""Rates with Poisson intervals."""

from dataclasses import replace
from typing import Any

import numpy as np

from survdb.analyses.options import check_per
from survdb.analyses.rates.options import RatesOptions
from survdb.common.arrays import Floats, floats, with_columns
from survdb.common.metadata import Table
from survdb.errors import advice, counted, one_of
from survdb.estimators.poisson import METHODS, count_limits, divide, normal_quantile
from survdb.tables.totals import add_totals


def rates(cells: Table, options: RatesOptions, variances: Floats | None = None) -> Table:
    """`variances` are those of the events, for --ci robust."""
    table, metadata = add_totals(cells) if options.totals else cells
    per, level, ci = options.per, options.level, options.ci
    events, person_years = floats(table["events"]), floats(table["person_years"])
    counts = {"rate": events}
    if variances is None:
        counts["rate_lower"], counts["rate_upper"] = count_limits(
            events, level, one_of("--ci", ci, (*METHODS, "robust"))
        )
    else:
        factor = np.exp(normal_quantile(level) * divide(np.sqrt(variances), events))
        counts["rate_lower"], counts["rate_upper"] = events / factor, events * factor
    columns = {name: divide(count, person_years) * check_per(per) for name, count in counts.items()}
    notes = [f"Rates are per {per:,.10g} person-years, with {level * 100:g}% {ci} limits."]
    if timeless := int(((person_years == 0) & (events > 0)).sum()):
        notes.append(f"The rate is empty in {counted(timeless, 'cell')} with events but no person-time.")
    if ci in ("log", "wald", "robust") and (eventless := int(((events == 0) & (person_years > 0)).sum())):
        notes.append(no_limits_note(eventless, "exact"))
    return Table(with_columns(table, columns), metadata.then("rates", *notes, per=per, level=level, ci=ci))


def no_limits_note(rows: int, other_method: str) -> str:
    return (
        f"The limits are empty in {counted(rows, 'row')} with no events. For some, give:{advice('--ci', other_method)}"
    )


def overall_rate(cells: Table, options: RatesOptions) -> dict[str, Any] | None:
    """The rate of all the cells together, unless some counts are hidden."""
    from survdb.tables.cells import collapse

    table, metadata = cells
    if table["events"].null_count or metadata.each or options.ci == "robust":
        return None
    whole = rates(collapse(Table(table, replace(metadata, same_time=()))), options).arrow.to_pylist()
    if not whole or whole[0]["rate"] is None:
        return None
    return {**whole[0], "unreliable": whole[0]["events"] < (metadata.unreliable_below or 0)}
