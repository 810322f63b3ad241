"""Declares an option once, for the command line, job files and the manual."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, get_args

_KINDS: dict[object, type] = {bool: bool, int: int, int | None: int, float: float, float | None: float}


@dataclass(frozen=True)
class Option:
    """An option has no default here: one that is not given is not passed on, so the library's applies."""

    name: str  # as in Python and job files; on the command line, with dashes
    metavar: str
    help: str
    kind: type = str  # str, int, float or bool
    repeats: bool = False
    is_path: bool = False  # in a job file, relative to it

    @property
    def flag(self) -> str:
        # A word that Python keeps for itself, such as `from`, has a name that ends in an underscore.
        return "--" + self.name.removesuffix("_").replace("_", "-")


def flag(metavar: str, help: str, *, repeats: bool = False, is_path: bool = False) -> Option:
    """Makes a dataclass's field an option, as in `per: Annotated[float, flag("N", "Rates are per N.")] = 1000`."""
    return Option("", metavar, help, repeats=repeats, is_path=is_path)


def declared(options: Any) -> tuple[Option, ...]:
    """The options among the fields of a dataclass. Each has the name and the type of its field."""
    found = []
    for field in dataclasses.fields(options):
        match get_args(field.type):
            case (field_type, Option() as option):
                found.append(dataclasses.replace(option, name=field.name, kind=_KINDS.get(field_type, str)))
    return tuple(found)


class Given(dict[str, Any]):
    """The options that a user gave on the command line or in a job file, before they become typed objects."""

    def among(self, *groups: Iterable[Option]) -> dict[str, Any]:
        return {option.name: self[option.name] for group in groups for option in group if option.name in self}
