"""Column names and lists of them, as users write them."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from survdb.errors import SurvdbError, advice, suggestion

Names = str | Sequence[str] | None
Pairs = str | Sequence[str] | Mapping[str, str] | None


def match_column(name: str, columns: Iterable[str]) -> str | None:
    """The column of that name, in any letter case."""
    known = list(columns)
    if name in known:
        return name
    return next((each for each in known if each.casefold() == name.strip().casefold()), None)


def find_column(name: str, columns: Iterable[str], option: str) -> str:
    """The column that an option names, or an error with the nearest names."""
    known = list(columns)
    found = match_column(name, known)
    if found is None:
        raise SurvdbError(f"{option}: there is no column {name!r}. {suggestion(name, known)}")
    return found


def find_columns(names: Names, columns: Iterable[str], option: str) -> list[str]:
    """The columns in "a,b" or ["a", "b"]. A name that itself holds a comma is taken whole."""
    known = list(columns)
    found: list[str] = []
    for text in as_list(names):
        parts = [text] if match_column(text, known) else [part for part in text.split(",") if part.strip()]
        found += [find_column(part.strip(), known, option) for part in parts]
    return list(dict.fromkeys(found))


def as_list(names: Names) -> list[str]:
    if names is None:
        return []
    return [str(names)] if isinstance(names, str) or not isinstance(names, Iterable) else [str(name) for name in names]


def as_pairs(pairs: Pairs, option: str, form: str) -> dict[str, str]:
    """A mapping from a mapping, or from texts of the form NAME=VALUE."""
    if isinstance(pairs, Mapping):
        return dict(pairs)
    found: dict[str, str] = {}
    for text in as_list(pairs):
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise SurvdbError(f"{option} cannot read {text!r}. Write it as {form}.")
        if name in found:
            raise SurvdbError(f"{option} names {name!r} twice. Give each its own name.")
        found[name] = value
    return found


def name_taken(name: str) -> SurvdbError:
    quoted = name.replace('"', '""')
    return SurvdbError(
        f"The output has a column {name!r} of its own, so no stratum can have that name. Give it another, and name "
        "that in --by instead:" + advice("--define", f'group_name="{quoted}"', "--by", "group_name")
    )


def check_keys(title: str, given: Iterable[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise SurvdbError(f"{title} has no key {key!r}. {suggestion(str(key), known)}")
