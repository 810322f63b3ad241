"""Reads a job file, and refuses what is wrong with it before any work starts."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from survdb.analyses.drawing import PLOT, check_plot
from survdb.analyses.input_options import READING, RESOURCES, TABLE_INPUT
from survdb.analyses.record import Analysis
from survdb.analyses.registry import COMMANDS, all_analyses, analysis_named
from survdb.common.atomic import PathLike, check_target
from survdb.common.options import Given, Option
from survdb.errors import SurvdbError, suggestion
from survdb.jobs.gates import read_gates
from survdb.jobs.values import input_locations, known_keys, option_value, output_path, section, text, with_paths
from survdb.output import PLOT_FORMATS, TABLE_FORMATS
from survdb.store.opening import read_document, store_in

_VERSIONS_KEPT = 30

_JOB_KEYS = ("store", "name", "keep_versions", "gates", "sources", "tables")
_TABLE_KEYS = ("source", "command", "comment", "output", "keep_versions", "gates", *(option.name for option in PLOT))
_LINKED_TABLES = ("join", "records")
_LINKS = (*_LINKED_TABLES, "states", "observed")
_WRITTEN = {"output": TABLE_FORMATS, "plot": PLOT_FORMATS}
# Short enough for PostgreSQL once a version's prefix and number are added, and the same in any letter case.
_TABLE_NAME = re.compile(r"(?!survdb_|pg_)[a-z][a-z0-9_]{0,44}")
# These change how a table is built, and not what is in it.
_INCIDENTAL = ("threads", "memory", "show_sql")


@dataclass(frozen=True)
class JobTable:
    """One table of a job. Paths are absolute and variables filled in, except in `definition`."""

    name: str
    command: Analysis[Any]
    inputs: tuple[str, ...]
    options: Mapping[str, Any]
    drawing: Mapping[str, Any]  # plot_kind and the like
    also_reads: tuple[tuple[str, str], ...]  # an option, `linked` or `study`; and a file that it names
    writes: tuple[tuple[str, Path], ...]  # output or plot, and its file
    definition: Mapping[str, Any]  # as written: all that decides what is published
    gates: Mapping[str, float | None]
    keep_versions: int | None

    @property
    def suppress(self) -> int:
        return max(int(self.options.get("suppress", 0)), 0)

    @property
    def locations(self) -> list[str]:
        """All the paths and URLs that it reads."""
        return [*self.inputs, *(path for _, path in self.also_reads)]

    @property
    def build_options(self) -> dict[str, Any]:
        """Suppression withholds the accounting, which the gates need. So it comes after the table has been built."""
        return {key: value for key, value in self.options.items() if key != "suppress"}

    @property
    def reading(self) -> str:
        """The same for all the tables that can share an opened input."""
        return repr([self.inputs, Given(self.options).among(READING, RESOURCES)])

    @property
    def sql(self) -> list[str]:
        """All the SQL that the job's author wrote for it."""
        names = [option.name for option in self.command.flags if "SQL" in option.metavar]
        sections = [self.options, *(keys for key in _LINKED_TABLES for keys in self.options.get(key, {}).values())]
        return [str(keys[name]) for keys in sections for name in names if name in keys]


@dataclass(frozen=True)
class Job:
    name: str
    file: Path
    store: str
    tables: tuple[JobTable, ...]
    is_named: bool  # by its `name`, rather than after its file

    @property
    def locations(self) -> list[str]:
        """Everything that may hold a password."""
        texts = [each for table in self.tables for each in (*table.locations, *table.options.values())]
        return [self.store, *(each for each in texts if isinstance(each, str))]

    def with_gate(self, gate: str, limit: float) -> "Job":
        """The job with this gate at its top. A table that turns the gate off for itself still does."""
        return replace(self, tables=tuple(replace(each, gates={gate: limit, **each.gates}) for each in self.tables))


def read_job(path: PathLike) -> Job:
    file = Path(os.path.abspath(path))
    document = read_document(file)
    try:
        keys = known_keys(document, _JOB_KEYS, "the top level")
        sources = {
            name: _source(name, each, file.parent) for name, each in section(keys.get("sources", {}), "sources").items()
        }
        sections = section(keys.get("tables", {}), "tables")
        if not sections:
            raise SurvdbError('there are no tables. Add a [tables.NAME] with a source and command = "rates".')
        tables = _with_own_rejects([_table(name, each, sources, keys, file.parent) for name, each in sections.items()])
        job = Job(text(keys.get("name", file.stem), "name"), file, store_in(keys, file.parent), tables, "name" in keys)
        _check_targets(job)
    except SurvdbError as error:
        raise SurvdbError(f"In {path}, {error}") from None
    return job


def _source(name: str, value: object, folder: Path) -> dict[str, Any]:
    """The keys of a source, over those of its study file if it has one. All paths are as seen from the job file."""
    place = f"[sources.{name}]"
    keys = _source_keys(value, place)
    if str(keys.get("path")).lower().endswith(".toml") and "study" not in keys:
        keys["study"] = keys.pop("path")
    if "study" in keys:
        keys = _with_study(keys, place, folder)
    if not keys.get("path"):
        raise SurvdbError(
            f'{place} needs path = "FILE": a file, glob, folder or database URL, or a list of them. '
            'For linked registers it can have study = "FILE" instead.'
        )
    keys["path"] = _texts(keys["path"], f"{place}: path")
    if "-" in keys["path"]:
        raise SurvdbError(f"{place} cannot read standard input. Name a file.")
    if any(each.lower().endswith(".toml") for each in keys["path"]):
        raise SurvdbError(f'{place} has a study file among its paths. Name it alone, as study = "FILE".')
    return keys


def _source_keys(value: object, place: str) -> dict[str, Any]:
    known = {"path", "study", *_LINKS, *(option.name for option in TABLE_INPUT)}
    if not known.issuperset(section(value, place)):
        # Only now, since it loads every analysis.
        known |= {option.name for command in all_analyses() for option in command.flags}
    return known_keys(value, known, place)


def _with_study(keys: Mapping[str, Any], place: str, folder: Path) -> dict[str, Any]:
    from survdb.engine.linked.study_file import read_study

    written = text(keys["study"], f"{place}: study")
    study = _source_keys(read_study(output_path(written, folder), output_path(written, Path()).parent), written)
    declared = {option.name: option for option in TABLE_INPUT}
    theirs, ours = ({**each, **_options(each, declared, where)} for each, where in ((study, written), (keys, place)))
    return _merged(theirs, ours)


def _links(source: Mapping[str, Any], place: str, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The source's linked tables and states, checked and with their files found; and all the files that they read."""
    if not (links := {key: source[key] for key in _LINKS if key in source}):
        return {}, []
    from survdb.engine.linked.definitions import joined_tables, links_of, record_tables
    from survdb.engine.linked.study_file import resolved, study_inputs

    def located(keys: Any) -> Any:
        table = dict(keys) if isinstance(keys, dict) else {"path": keys}
        for key in table.keys() & {"path", "source"}:
            paths = input_locations(_texts(table[key], f"{place}: {key}"), source, folder)
            table[key] = list(paths) if isinstance(table[key], list) else paths[0]
        return table

    try:
        joined_tables(links.get("join"), source["path"])
        links_of(links, record_tables(links.get("records"), source["path"]))
    except SurvdbError as error:
        raise SurvdbError(f"{place}: {error}") from None
    for key in links.keys() & _LINKED_TABLES:
        links[key] = {name: located(keys) for name, keys in links[key].items()}
    links = resolved({**links, "engine": source.get("engine")}, folder)
    del links["engine"]
    return links, study_inputs(links)


def _table(name: str, value: object, sources: Mapping[str, Any], job: Mapping[str, Any], folder: Path) -> JobTable:
    place = f"[tables.{name}]"
    if not _TABLE_NAME.fullmatch(name):
        raise SurvdbError(
            f"{place} needs a name that SQL can use without quotes: up to 45 of a to z, digits and _, "
            "starting with a letter, and not with survdb_ or pg_."
        )
    if "command" not in section(value, place):
        # The key may be mistyped rather than missing.
        known_keys(value, {*_TABLE_KEYS, *(each.name for c in all_analyses() for each in c.flags)}, place)
    command = analysis_named(_choice(section(value, place).get("command"), "command", COMMANDS, place))
    declared = {option.name: option for option in command.flags}
    keys = known_keys(value, [*_TABLE_KEYS, *declared], place)
    source_name = _choice(
        keys.get("source", next(iter(sources)) if len(sources) == 1 else None), "source", sources, place
    )
    source = sources[source_name]
    if unusable := sorted(source.keys() - declared.keys() - {"path", "study", *_LINKS}):
        raise SurvdbError(
            f"{place} runs {command.name}, which has no option {unusable[0]!r}. "
            f"Move that key from [sources.{source_name}] to the tables that use it."
        )
    written = _merged(_options(source, declared, f"[sources.{source_name}]"), _options(keys, declared, place))
    options, also_reads = with_paths(written, declared, folder)
    links, linked_files = _links(source, f"[sources.{source_name}]", folder)
    also_reads += tuple(("linked", path) for path in linked_files)
    if "study" in source:
        also_reads += (("study", str(output_path(source["study"], folder))),)
    options, written = options | links, written | {key: source[key] for key in links}
    own = {"comment": text(keys["comment"], f"{place}: comment")} if "comment" in keys else {}
    drawing = _options(keys, {option.name: option for option in PLOT if option.name != "plot"}, place)
    files = {key: _texts(keys[key], f"{place}: {key}") for key in _WRITTEN if key in keys}
    essential = {key: written[key] for key in sorted(written) if key not in _INCIDENTAL}
    job_gates = read_gates(job.get("gates", {}), "[gates]")
    if job_gates.get("strict") is None:
        job_gates.pop("strict", None)  # which leaves room for --strict
    return JobTable(
        name,
        command,
        input_locations(source["path"], options, folder),
        options,
        drawing,
        also_reads,
        tuple((key, output_path(each, folder)) for key, paths in files.items() for each in paths),
        {"command": command.name, "path": source["path"], "options": essential, **own, **drawing, **files},
        job_gates | read_gates(keys.get("gates", {}), f"[tables.{name}.gates]"),
        _versions_kept(keys.get("keep_versions", job.get("keep_versions", _VERSIONS_KEPT))),
    )


def _choice(value: object, key: str, known: Collection[str], place: str) -> str:
    if not known:
        raise SurvdbError(f'{place} has no source to read. Add a [sources.NAME] with path = "FILE".')
    if value is None:
        raise SurvdbError(f"{place} needs a {key}. Choose from: {', '.join(known)}.")
    name = text(value, f"{place}: {key}")
    if name not in known:
        raise SurvdbError(f"{place}: there is no {key} {name!r}. {suggestion(name, known)}")
    return name


def _options(keys: Mapping[str, Any], declared: Mapping[str, Option], place: str) -> dict[str, Any]:
    return {key: option_value(declared[key], each, f"{place}: {key}") for key, each in keys.items() if key in declared}


def _merged(source: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    """A table's key replaces its source's; but it can only narrow the source's rows, and adds to its columns."""
    merged = {**source, **table}
    if source.get("where") and "where" in table:
        merged["where"] = f"({source['where']}\n) AND ({table['where'] or 'true'}\n)"
    for key in source.keys() & table.keys():
        if key in ("define", "state"):
            merged[key] = [*source[key], *table[key]]
        elif key in ("states", *_LINKED_TABLES):
            merged[key] = section(source[key], key) | section(table[key], key)
    return {key: value for key, value in merged.items() if value is not False and value != []}


def _texts(value: object, place: str) -> list[str]:
    return [text(each, place) for each in (value if isinstance(value, list) else [value])]


def _versions_kept(value: object) -> int | None:
    if value == "all":
        return None
    if type(value) is not int or value < 1:
        raise SurvdbError('keep_versions must be a whole number from 1, or "all".')
    return value


def _with_own_rejects(tables: Sequence[JobTable]) -> tuple[JobTable, ...]:
    """Each table drops its own rows, so those that name the same rejects file get one each."""
    files = {table.name: os.path.realpath(table.options["rejects"]) for table in tables if "rejects" in table.options}
    users = Counter(files.values())

    def apart(table: JobTable) -> JobTable:
        shared = Path(table.options["rejects"])
        own = shared.parent / f"{shared.stem}.{table.name}{shared.suffix}"
        options, definition = {**table.options, "rejects": str(own)}, {**table.definition, "own_rejects": own.name}
        return replace(table, options=options, definition=definition)

    return tuple(apart(table) if table.name in files and users[files[table.name]] > 1 else table for table in tables)


def _check_targets(job: Job) -> None:
    """No file may be written twice."""
    writers = {os.path.realpath(job.store): "the store"}
    for table in job.tables:
        _check_drawing(table)
        rejects = [("rejects", Path(table.options["rejects"]))] if "rejects" in table.options else []
        for key, path in (*rejects, *table.writes):
            place = f"[tables.{table.name}]: {key}"
            if key in _WRITTEN:
                check_target(path, _WRITTEN[key], place)
            if (real := os.path.realpath(path)) in writers:
                raise SurvdbError(f"{place} is {path.name}, and so is {writers[real]}. Give each its own file.")
            writers[real] = f"the {key} of {table.name}"


def _check_drawing(table: JobTable) -> None:
    plot = {key: path for key, path in table.writes if key == "plot"}
    try:
        check_plot(table.command, table.inputs, Given({**table.options, **table.drawing, **plot}))
    except SurvdbError as error:
        raise SurvdbError(f"[tables.{table.name}]: {error}") from None
