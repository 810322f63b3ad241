"""What the texts of a column look like, over the whole input."""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from survdb.database.connection import Database
from survdb.database.templates import literal, step
from survdb.readers.scan import fresh_name

# In a column of dates or numbers these mean no value. "Unknown" and "?" do not: there may be a death behind them.
MISSING_WORDS = (
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "n.a.",
    "nan",
    "nat",
    "null",
    "(null)",
    "none",
    "\\n",
    ".",
    "..",
    "-",
    "--",
    "–",
    "—",
)
NUMBER_SHAPES = frozenset({"integer", "code", "spaced", "point", "comma", "point or group", "comma or group"})

# A column with this many different texts in its first rows has too many to be worth counting each.
_FIRST_ROWS = 200_000
_MOST_COUNTED = 120_000
_MOST_COUNTED_APART = 12
# A column with more different texts holds ids or free text.
_MOST_LABELS = 2000
_TYPOGRAPHY = str.maketrans("‘’`´“”‐‑–—−", "''''\"\"-----")


@dataclass(frozen=True)
class Shape:
    """The texts of one shape: see sql/readers/profile.sql."""

    rows: int
    fewest_places: int
    most_places: int
    ends_in_zero: bool
    has_fraction: bool
    longest: int
    is_plain: bool
    has_exponent: bool


@dataclass(frozen=True)
class Profile:
    column: str
    texts: str  # a query: `text`, which is trimmed, and `n`, its rows; without the missing ones
    shapes: Mapping[str, Shape]
    text: str  # SQL for a row's text, trimmed; NULL if it is empty, or named by --missing
    value: str  # the same, and NULL for the usual words for a missing value

    def count(self, shapes: frozenset[str] | set[str] | None = None) -> int:
        return sum(shape.rows for name, shape in self.shapes.items() if shapes is None or name in shapes)

    @property
    def is_numeric(self) -> bool:
        return bool(self.shapes) and self.shapes.keys() <= NUMBER_SHAPES


def load_macros(db: Database) -> None:
    db.run(step("readers/macros"))


def profile_columns(db: Database, rows: str, texts: Mapping[str, str], missing: Sequence[str]) -> dict[str, Profile]:
    """`texts` maps each column to its SQL in `rows`."""
    if not texts:
        return {}
    load_macros(db)
    columns = [{"sql": sql} for sql in texts.values()]
    variety = db.rows(step("readers/variety", rows=rows, columns=columns, first=_FIRST_ROWS))[0]
    table = fresh_name("texts")
    few = {k: sql for k, sql in enumerate(texts.values()) if variety[k] < _MOST_COUNTED}
    if few:
        groups = [list(few)] if len(few) > _MOST_COUNTED_APART else [[k] for k in few]
        counts = (
            step(
                "readers/counted_texts",
                rows=rows,
                numbers=", ".join(map(str, group)),
                texts=", ".join(few[k] for k in group),
                is_several=len(group) > 1,
            )
            for group in groups
        )
        db.store(table, "UNION ALL\n".join(counts))
    sources = [
        f"SELECT raw, n FROM {table} WHERE number = {k}"
        if k in few
        else f"SELECT {sql} AS raw, 1 AS n FROM ({rows}) AS input"
        for k, sql in enumerate(texts.values())
    ]
    parts = [f"SELECT number, raw, n FROM {table}"] * bool(few)
    parts += [
        step("readers/varied_texts", number=k, texts=sql, given=_words(missing))
        for k, sql in enumerate(sources)
        if k not in few
    ]
    words = _words(MISSING_WORDS)
    given = _words(["", *missing])
    found = defaultdict(list)
    for k, *row in db.rows(step("readers/profile", texts="\nUNION ALL\n".join(parts), words=words, given=given)):
        found[k].append(row)
    profiles = {}
    for k, (column, sql) in enumerate(texts.items()):
        own = found[k]
        shapes = {name: Shape(*figures) for name, _, *figures in own}
        # Trimming and looking for words cost as much as parsing, so each is done only where it changes something.
        is_padded = any(padded for _, padded, *_ in own)
        cleaned = _Cleaning(is_padded, given if "empty" in shapes else None, words if "missing" in shapes else None)
        profiles[column] = Profile(
            column,
            f"SELECT {cleaned.value('raw')} AS text, n FROM ({sources[k]}) WHERE text IS NOT NULL",
            {name: shape for name, shape in shapes.items() if name not in ("empty", "missing")},
            cleaned.text(sql),
            cleaned.value(sql),
        )
    return profiles


@dataclass(frozen=True)
class _Cleaning:
    is_padded: bool
    given: str | None
    words: str | None

    def text(self, raw: str) -> str:
        text = f"unpadded({raw})" if self.is_padded else raw
        return f"CASE WHEN lower({text}) NOT IN ({self.given}) THEN {text} END" if self.given else text

    def value(self, raw: str) -> str:
        text = self.text(raw)
        return f"CASE WHEN lower({text}) NOT IN ({self.words}) THEN {text} END" if self.words else text


def _words(words: Sequence[str]) -> str:
    return ", ".join(literal(word.lower()) for word in words)


def two_spellings(db: Database, profile: Profile) -> tuple[str, str] | None:
    """Two texts that differ only in letter case, spacing, typography or a final full stop."""
    texts = [text for (text,) in db.rows(f"SELECT text FROM ({profile.texts}) LIMIT {_MOST_LABELS + 1}")]
    if len(texts) > _MOST_LABELS:
        return None
    seen: dict[str, str] = {}
    for text in sorted(texts):
        if (other := seen.setdefault(_plain(text), text)) != text:
            return other, text
    return None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).casefold().split()).removesuffix(".")
