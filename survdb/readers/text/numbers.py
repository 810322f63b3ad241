"""Reads a column of text as numbers, unless that would change a code or a label."""

import re
from collections.abc import Iterable, Sequence

from survdb.errors import SurvdbError, advice
from survdb.readers.text.profile import NUMBER_SHAPES, Profile

_SURE_DECIMAL = re.compile(r"-?(?:[0-9]+([.,])(?:[0-9]{1,2}|[0-9]{4,})|(?:0|[0-9]{4,})([.,])[0-9]{3})")
_NAMES = {".": "point", ",": "comma"}
_MOST_DIGITS = 18


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    """The marks in those cells that cannot be thousands separators."""
    return frozenset(found[1] or found[2] for cell in cells if (found := _SURE_DECIMAL.fullmatch(cell.strip())))


class Numbers:
    """How the numbers of an input are written."""

    def __init__(self, profiles: Sequence[Profile], given: str | None, hints: frozenset[str]) -> None:
        self._given = given
        self._marks = frozenset().union(*(_own_marks(each) for each in profiles if each.is_numeric))
        self._hints = hints

    def mark(self, profile: Profile) -> str:
        """A column's decimal mark. Where it has both, the commoner."""
        if self._given:
            return self._given
        if own := _own_marks(profile):
            return max(sorted(own), key=lambda mark: profile.count({_NAMES[mark]}))
        doubtful = [mark for mark, name in _NAMES.items() if f"{name} or group" in profile.shapes]
        if not doubtful:
            return "."
        # A file that shows no decimals at all says nothing about 1,234.
        likely = self._marks | self._hints
        if len(likely) != 1 or (doubtful != ["."] and likely == {"."} and not self._marks):
            raise SurvdbError(
                f"The column {profile.column!r} has numbers of the form 1{doubtful[0]}234, in which the "
                f"{_NAMES[doubtful[0]]} may mark decimals or thousands. Say which is the decimal mark:"
                + advice("--decimal", "point")
                + advice("--decimal", "comma")
            )
        return next(iter(likely))

    def as_time(self, profile: Profile) -> tuple[str, bool]:
        """SQL for a column's numbers, and whether some of its texts are none: those give NULL."""
        mark = self.mark(profile)
        fitting = NUMBER_SHAPES - {_NAMES[_other(mark)]}
        if profile.shapes.keys() == {"integer"}:
            return f"CAST({profile.value} AS BIGINT)", False
        number = f"TRY_CAST({_plain(profile, mark)} AS DOUBLE)"
        if profile.shapes.keys() <= fitting:
            return number, False
        shapes = ", ".join(f"'{name}'" for name in sorted(fitting))
        return f"CASE WHEN shape_of({profile.value}) IN ({shapes}) THEN {number} END", True

    def as_written(self, profile: Profile) -> tuple[str, str] | None:
        """SQL for a column's numbers and a phrase for them, if nothing that tells its values apart is lost."""
        if not profile.is_numeric or "code" in profile.shapes:
            return None
        mark = self.mark(profile)
        name, plain = _NAMES[mark], _plain(profile, mark)
        if _NAMES[_other(mark)] in profile.shapes:
            return None
        phrase = "numbers" if mark == "." else "numbers, decimal comma"
        if any(shape.has_exponent for shape in profile.shapes.values()):
            return f"CAST({plain} AS DOUBLE)", phrase
        decimals = [shape for kind, shape in profile.shapes.items() if kind.startswith(name) and shape.most_places]
        longest = max(shape.longest for shape in profile.shapes.values())
        if not decimals:
            exact = profile.shapes.keys() == {"integer"} or (name not in profile.shapes and longest <= _MOST_DIGITS)
            return (f"CAST({plain} AS BIGINT)", "integers") if exact else (f"CAST({plain} AS DOUBLE)", "numbers")
        places = {0} if len(decimals) < len(profile.shapes) else set()
        places |= {count for shape in decimals for count in (shape.fewest_places, shape.most_places)}
        if any(shape.ends_in_zero for shape in decimals) and max(places) > 1:
            if len(places) == 1 and longest <= _MOST_DIGITS:
                return f"CAST({plain} AS DECIMAL({_MOST_DIGITS}, {max(places)}))", phrase
            # 1.10 beside 1.2 is a code. With more digits than codes have, it is a measurement.
            is_short = max(places) == 2 and longest <= len("250.10")
            if is_short and mark == "." and any(shape.has_fraction for shape in decimals):
                return None
        return f"CAST({plain} AS DOUBLE)", phrase


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _own_marks(profile: Profile) -> frozenset[str]:
    return frozenset(mark for mark, name in _NAMES.items() if name in profile.shapes)


def _plain(profile: Profile, mark: str) -> str:
    """SQL for the text without thousands separators, and with a decimal point."""
    if mark == "." and all(shape.is_plain for shape in profile.shapes.values()):
        return profile.value
    return f"plain_number({profile.value}, '{mark}', '{_other(mark)}')"
