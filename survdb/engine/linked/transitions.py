"""The person-time in each level of a state, and the moves from it to another level or to the person's own event."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from survdb.common.metadata import Table
from survdb.database.templates import literal, step
from survdb.engine.linked.follow_up import FollowUp, LinkedRegisters, registers_of
from survdb.engine.person_time.scales import BandedScale
from survdb.engine.person_time.tabulate import prepare_grid, tabulate_grid
from survdb.engine.spells.spells import Spells
from survdb.engine.spells.study import Study

FROM_STATE, TO_STATE = "from_state", "to_state"


@dataclass
class _Moves(LinkedRegisters):
    """Gives spells whose last stratum is a state, and adds where each leads as a further one."""

    own_event: str = ""

    def spells(self, study: Study, **wanted: Any) -> Spells:
        follow_up = FollowUp(self, study, holds_last_day=True, **wanted)
        spells = follow_up.spells
        moves = step(
            "transitions/moves",
            spells=follow_up.labelled(follow_up.before_window),
            person=follow_up.person,
            level=f"stratum_{len(spells.strata)}",
            destination=f"stratum_{len(spells.strata) + 1}",
            own_event=literal(self.own_event),
            cause=spells.cause,
        )
        # The window comes last, so that a move on its edge counts in just one of two consecutive windows.
        study.db.store("moves", spells.window.cut(moves))
        assert spells.settled
        settled = replace(spells.settled, spell_count=study.db.value("SELECT count(*) FROM moves"))
        strata = (*spells.strata[:-1], FROM_STATE, TO_STATE)
        return replace(spells, sql="SELECT * FROM moves\n", strata=strata, cause=None, settled=settled)


def tabulate_moves(
    study: Study, scales: Sequence[BandedScale], *, by: Sequence[str], state: str, own_event: str, **options: Any
) -> Table:
    """As `tabulate`, with from_state and to_state as the last strata. Time that ends in no move has no to_state."""
    study.extract.require_local("A table of transitions")
    registers = _Moves(**vars(registers_of(study)), own_event=own_event)
    grid = prepare_grid(replace(study, links=registers), scales, by=[*by, state], **options)
    table = Table(*tabulate_grid(grid, options["year"]))
    study.db.run("DROP TABLE moves")
    return table
