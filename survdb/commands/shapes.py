"""What a command's input holds, judged from its columns and from the options given."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from survdb.commands.reading import READING
from survdb.commands.shared import RESOURCES, SCALE
from survdb.commands.spec import Given, Option
from survdb.common.names import as_list, as_pairs, match_column
from survdb.errors import SurvdbError, listing

if TYPE_CHECKING:
    from survdb.readers.extract import Extract

USUAL_SCALES = ("age", "period", "followup")


def all_columns(extract: "Extract", given: Given) -> list[str]:
    """The input's columns, and the defined ones."""
    from survdb.engine.spells.study import columns_with

    return columns_with(extract, as_pairs(given.get("define"), "--define", "NAME=SQL"))


def has_columns(extract: "Extract", given: Given, *names: str) -> bool:
    """Whether the input has these columns, and the user has not said that it holds spells."""
    names_spells = given.keys() & {"birth", "exit", "event", "event_date"}
    return not names_spells and all(match_column(name, all_columns(extract, given)) for name in names)


def scales_given(given: Given) -> list[str]:
    usual = (name for name in USUAL_SCALES if name in given)
    return [*usual, *as_pairs(given.get("scale"), "--scale", SCALE.metavar)]


def with_exposure(extract: "Extract", given: Given) -> Given:
    """An exposure that is a column is one of the strata, whether or not --by names it."""
    exposure = given.get("exposure", "")
    is_column = match_column(exposure, all_columns(extract, given)) and not exposure.endswith("_from")
    if not is_column or match_column(exposure, [*USUAL_SCALES, given.get("cause", "")]):
        return Given()
    return Given(by=[*as_list(given.get("by")), exposure])


def refuse_others(given: Given, options: Iterable[Option], used: Iterable[Option], kind: str) -> None:
    allowed = {option.name for option in (*used, *READING, *RESOURCES)}
    if others := [option.flag for option in options if option.name in given and option.name not in allowed]:
        raise SurvdbError(f"The input is read as {kind}, which cannot take {listing(others)}.")
