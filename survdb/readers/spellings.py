"""Finds labels that are probably one label typed in two ways. They stay as written; the user is told."""

import unicodedata

from survdb.database.connection import Database
from survdb.readers.profile import Profile

# A column with more different texts holds ids or free text.
_MOST_LABELS = 2000
_TYPOGRAPHY = str.maketrans("‘’`´“”‐‑–—−", "''''\"\"-----")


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
