"""Synthetic registers, drawn from the hazards stated in sql/simulate."""

import hashlib

from survdb.common.atomic import PathLike
from survdb.database.connection import Database
from survdb.database.templates import step
from survdb.errors import SurvdbError, one_of

_MOST_PEOPLE = 4_000_000_000
_DRAWS = (
    "sex",
    "region",
    "arrival",
    "entry",
    "age",
    "other_age",
    "ageing",
    "accident",
    "infant",
    "leaving",
    "cause",
)


def simulate(
    kind: str,
    output: PathLike | None,
    *,
    people: int = 100_000,
    seed: int = 1,
    threads: int | None = None,
    memory: str | None = None,
    show_sql: bool = False,
    progress: bool = False,
) -> None:
    """Write a population `register`, or a `cancer` register, that runs from 1990 to 2024.

    The same seed gives the same people. With no `output`, CSV goes to standard output.
    """
    one_of("simulate", kind, ("register", "cancer"))
    if not 1 <= people <= _MOST_PEOPLE:
        raise SurvdbError(f"--people cannot be {people}. Give a number from 1 to {_MOST_PEOPLE:,}.")

    def odd(*labels: str) -> int:
        return int.from_bytes(hashlib.sha256(repr((int(seed), labels)).encode()).digest()[:4]) | 1

    draws = [
        {
            "k": k,
            "name": f"u_{name}",
            **{part: odd(name, part) for part in ("key", "first", "second", "third")},
        }
        for k, name in enumerate(_DRAWS)
    ]
    drawn = step("simulate/draws", draws=draws, people=int(people), offset=odd("offset"))
    lives = step("simulate/life", people=step(f"simulate/{kind}_people", draws=drawn))
    with Database(threads=threads, memory=memory, show_sql=show_sql, progress=progress) as db:
        db.write(step(f"simulate/{kind}", lives=lives), output)
