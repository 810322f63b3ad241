"""What a study's links mean for curves and life tables, which describe the time to a first event."""

from collections.abc import Sequence

from survdb.common.metadata import Setting
from survdb.engine.linked.follow_up import registers_of
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, listing, warning


def competing_cause(study: Study) -> str | None:
    """A name for the column that tells the outcome from the people's own event, if those two compete."""
    if not registers_of(study).links.outcome or not (study.event or study.event_date):
        return None
    return next(name for name in ("cause", "ended_by", "competing_cause") if name not in study.columns)


def survival_notes(study: Study, by: Sequence[str], *, competes: bool = False) -> list[str]:
    """How to read such an estimate. `competes` says whether it treats the people's own event as a competing one."""
    links, notes = registers_of(study).links, []
    if links.washout:
        raise SurvdbError("Survival is the time to a first event, so it cannot take --washout. Use `rates` for that.")
    if states := [name for name in by if name in links.states]:
        notes.append(
            f"People change groups as {listing(states)} changes (Simon and Makuch). A group's survival is that of "
            "someone who had its rates all along. It is not the share of any real group of people who survive."
        )
    if competing_cause(study) and not competes:
        own = study.event_date or study.event
        text = (
            f"{own!r} is treated as censoring here, so the risk of {links.outcome} is as if it could not happen first."
        )
        notes.append(warning(f"{text} The plain table of `curve` lets the two compete."))
    return [Setting(note) for note in notes]
