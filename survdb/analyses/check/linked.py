"""What `check` finds in the linked tables of a study."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from survdb.engine.linked.follow_up import FollowUp, registers_of
from survdb.engine.linked.records import Register
from survdb.engine.row_validator import Failure
from survdb.engine.spells.spells import Spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError


def linked_findings(
    study: Study, people: Spells, finding: Callable[[Failure], Any]
) -> tuple[dict[str, Any], list[str]]:
    """The report's `records` and `flow`, and the notes on them. Every table is read, whether or not a run needs it."""
    registers, notes, found = registers_of(study), [], {}
    register = Register(people, several=True)
    for name in registers.tables:
        records = registers.records(name, register)
        failures = records.validator.failures()
        for state in registers.links.states.values():
            if state.kind == "latest" and state.records == name:
                failures += records.one_value_a_day(str(state.value)).failures()
        counts, warnings = records.counts(register.batches(people.validator.accounting.rows_read, [records]))
        found[name] = {**counts, "input": dict(records.facts), "impossible": [finding(each) for each in failures]}
        notes += [*records.notes, *warnings]
    try:
        usable = replace(study, on_invalid="drop", rejects=None)
        settled = FollowUp(registers, usable).spells.settled
    except SurvdbError as error:
        return {"records": found, "flow": None}, [*notes, f"Nobody can be followed yet. {str(error).splitlines()[0]}"]
    return {"records": found, "flow": settled and settled.accounting.flow}, [*notes, *registers.links.notes]
