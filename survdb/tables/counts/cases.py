"""Counts dated case records into the bands of their population."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

from survdb.engine.opening import open_extract
from survdb.engine.person_time import dates
from survdb.engine.person_time.scales import choose_scales
from survdb.engine.person_time.tabulate import tabulate
from survdb.engine.spells.roles import define_study
from survdb.errors import SurvdbError
from survdb.tables.counts.bands import Band, all_edges
from survdb.tables.counts.sheet import Sheet
from survdb.tables.counts.tally import Tally, read_tally

_YEARS = [Band(float(year), year + 1.0) for year in range(dates.EARLIEST.year, dates.LATEST.year + 1)]
_EVERY_ROW = "__case"


def tally_cases(sheet: Sheet, birth: str | None, event_date: str, strata: Sequence[str], people: Tally) -> Tally:
    """A case is a spell of no length, so its age and year follow the same rules as a cohort's events.

    The bands reach past the population's, so that a case outside them is seen to have no match.
    """
    periods = people.scales["period"].known if "period" in people.scales else []
    ages = all_edges("age", [Band(0.0, None), *people.scales["age"].known]) if "age" in people.scales else None
    try:
        study = define_study(
            sheet.extract,
            birth=birth,
            entry=event_date,
            exit=event_date,
            event=_EVERY_ROW,
            define={**sheet.define, _EVERY_ROW: "TRUE"},
            band=sheet.bands,
            where=sheet.where,
            on_invalid=sheet.on_invalid,
            overlaps="keep",  # one person may have two tumours on one day
            rejects=sheet.rejects,
        )
        scales = choose_scales(study, _breaks(ages), _breaks(all_edges("period", periods + _YEARS)), None, None)
        table, metadata = tabulate(study, scales, by=strata)
    except SurvdbError as error:
        raise SurvdbError(_reworded(str(error))) from None
    assert metadata.accounting is not None
    if not len(table):
        raise SurvdbError(f"There are no cases to use. {' '.join(metadata.accounting.lines())}")
    cells = Sheet(open_extract(table, sheet.extract.db), events="events", on_invalid=sheet.on_invalid, known=metadata)
    dropped = {_reworded(reason): rows for reason, rows in metadata.accounting.dropped.items()}
    tally = read_tally(cells, strata, metadata.edges)
    return replace(tally, accounting=replace(metadata.accounting, dropped=dropped), notes=metadata.notes)


def _breaks(edges: Sequence[float | datetime.date | None] | None) -> list[float | datetime.date] | None:
    return None if edges is None else [float("inf") if edge is None else edge for edge in edges]


def _reworded(text: str) -> str:
    return text.replace("missing entry", "missing event date").replace("entry before birth", "event before birth")
