"""Makes a study from its options, which may come from a study file and may link other tables to the people."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from survdb.engine.linked.study_file import study_file_among, with_options
from survdb.engine.opening import InputOptions
from survdb.engine.spells.roles import define_study
from survdb.engine.spells.study import Study
from survdb.readers.extract import Extract

LINK_KEYS = (
    *("join", "records", "states", "observed"),
    *("state", "outcome", "washout", "lookback", "each", "index", "censor"),
)


def with_study_file(
    source: Any, given: Mapping[str, Any], other_keys: Iterable[str] = ()
) -> tuple[Any, dict[str, Any]]:
    """The people's source and all the options. They are as given, unless the source is a study file."""
    if not (path := study_file_among(source)):
        return source, dict(given)
    roles = [
        each.name for each in inspect.signature(define_study).parameters.values() if each.kind is each.KEYWORD_ONLY
    ]
    return with_options(path, given, [*roles, *LINK_KEYS, *InputOptions.__annotations__, *other_keys])


def open_study(people: Extract, source: Any, options: Mapping[str, Any]) -> Study:
    """`options` are those of `define_study` and the LINK_KEYS. `source` is where the people came from."""
    roles = {name: value for name, value in options.items() if name not in LINK_KEYS}
    if len(roles) == len(options):
        return define_study(people, **roles)
    # A plain cohort does not wait for the modules of linked registers to load.
    from survdb.engine.linked.opening import linked_study

    return linked_study(people, source, roles, options)
