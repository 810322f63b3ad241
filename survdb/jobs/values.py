"""Turns the keys and values of a job file into what the command line would have given."""

import datetime
import math
from collections.abc import Collection
from typing import Any

from survdb.common.options import Option
from survdb.errors import SurvdbError, suggestion


def section(value: object, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SurvdbError(f"{place} must be a section of keys and values.")
    return value


def known_keys(value: object, known: Collection[str], place: str) -> dict[str, Any]:
    """A section whose keys are all known, with underscores for their dashes."""
    keys: dict[str, Any] = {}
    for written, each in section(value, place).items():
        key = written.replace("-", "_")
        if key not in known and f"{key}_" in known:
            key += "_"  # `from`, which Python reserves
        if key not in known:
            advice = suggestion(key, [each.rstrip("_") for each in known])
            raise SurvdbError(f"{place} cannot have the key {written!r}. {advice}")
        if key in keys:
            raise SurvdbError(f"{place} has the key {key!r} twice, once with dashes. Keep one.")
        keys[key] = each
    return keys


def text(value: object, place: str) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise SurvdbError(f'{place} must be "text in quotes", and not empty.')
    return value


def option_value(option: Option, value: object, place: str) -> Any:
    if option.kind is not str:
        return _typed(option.kind, value, place)
    if option.is_path and not option.repeats:
        return text(value, place)
    if isinstance(value, dict) and "=" in option.metavar:
        # define = {old = "age >= 65"}, event = {status = [2, 3]}
        items: list[Any] = [f"{name}={_joined(each, place)}" for name, each in value.items()]
        if len(items) == 1 or option.repeats:
            return items if option.repeats else items[0]
        raise SurvdbError(f"{place} takes one name, as in {option.metavar}.")
    if option.repeats:
        return [_word(each, place) for each in (value if isinstance(value, list) else [value])]
    takes_several = "," in option.metavar or option.metavar.endswith("S")  # BREAKS, TIMES, AGES
    return _joined(value, place) if takes_several and "=" not in option.metavar else _word(value, place)


def _typed(kind: type, value: object, place: str) -> Any:
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is kind:
        return value
    wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
    raise SurvdbError(f"{place} must be {wanted}, without quotes.")


def _joined(value: object, place: str) -> str:
    if not isinstance(value, list):
        return _word(value, place)
    if not value:
        raise SurvdbError(f"{place} is an empty list. Give it values, or leave it out.")
    if value[-1] == math.inf:
        return _joined(value[:-1], place) + "+"
    return ",".join(_word(each, place) for each in value)


def _word(value: object, place: str) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | int | float) or type(value) is datetime.date:
        return str(value)
    raise SurvdbError(f"{place} must be one text, number or date.")
