"""One run of a job: all its tables are published, or none."""

import contextlib
import datetime
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from warnings import warn

from survdb.common.atomic import PathLike
from survdb.common.python_wording import in_python_words, public
from survdb.database.scratch import remove_abandoned_folders
from survdb.errors import SurvdbError, SurvdbWarning, counted, warning
from survdb.jobs.building import build_versions, draft_files
from survdb.jobs.disclosure import disclosure_warnings
from survdb.jobs.fingerprints import Fingerprints
from survdb.jobs.gates import GateError, Totals, check_gates, extract_gates
from survdb.jobs.job_file import Job, JobTable, read_job
from survdb.jobs.planning import Task, cautions, leftovers, new_gates, place_of, plan
from survdb.store import ledger, publishing
from survdb.store.backend import Backend, Session
from survdb.store.drafts import Draft
from survdb.store.ledger import Contents
from survdb.store.location import without_passwords
from survdb.store.opening import DEFAULT_JOB, open_backend
from survdb.store.publishing import Version


class Log:
    """Hands each event of a run to `listener`, as a flat mapping without the passwords in `locations`."""

    def __init__(self, listener: Callable[[Mapping[str, Any]], object] | None, locations: Sequence[str] = ()) -> None:
        self._listener, self._locations = listener, locations
        self.run_id: int | None = None

    def __call__(self, event: str, message: str, **details: Any) -> None:
        if self._listener:
            self._listener(
                {
                    "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds"),
                    "level": event if event in ("warning", "error") else "info",
                    "event": event,
                    "run_id": self.run_id,
                    "message": without_passwords(message, self._locations),
                    **details,
                }
            )


@dataclass(frozen=True)
class Run:
    """What a run did. After a dry run `run_id` is None, and the rest is what it would do."""

    run_id: int | None
    built: tuple[str, ...]
    unchanged: tuple[str, ...]
    removed: tuple[str, ...]
    warnings: tuple[str, ...] = ()


@public
def run_job(
    path: PathLike = DEFAULT_JOB,
    *,
    force: bool = False,
    wait: float = 0,
    ignore_gates: bool = False,
    prune: bool = False,
    dry_run: bool = False,
    strict: bool = False,
    log: Callable[[Mapping[str, Any]], object] | None = None,
) -> Run:
    """Build the tables of a job file that are out of date, and publish them together.

    Args:
        path: The job file.
        force: Build every table, even those that are up to date.
        wait: How many seconds to wait for a busy store.
        ignore_gates: Publish even what fails a gate.
        prune: Remove the tables that are no longer in the job, with all their versions.
        dry_run: Check the job and log what would be built, but change nothing.
        strict: Publish nothing if a table has a warning.
        log: A function that is called with each event of the run, as a mapping. Without one, the run's warnings
            are raised as SurvdbWarning.

    Raises:
        GateError: A table failed a gate.
        StoreBusyError: Another run, or an analyst, holds the store.
        SurvdbError: The job cannot publish for another reason.
    """
    if not 0 <= wait < float("inf"):
        raise SurvdbError(f"--wait cannot be {wait}. Give a number of seconds.")
    # A run with nothing to build opens no database, which would have done this.
    remove_abandoned_folders()
    job = read_job(path)
    if strict:
        job = job.with_gate("strict", True)
    runner = _Runner(job, open_backend(job.store, wait), Log(log, job.locations))
    with contextlib.nullcontext() if dry_run else runner.backend.locked():
        with runner.backend.reading() as session:
            contents = ledger.contents_of(session, job.name)
            edited = ledger.drifted(session, contents, (table.name for table in job.tables))
        runner.log("started", f"Running {job.name} on {runner.backend.name}.", job=job.name)
        with runner.failures_recorded(dry_run):
            fingerprints = Fingerprints(job.file.parent, contents.hashes)
            tasks = plan(job, contents, fingerprints, edited, force=force)
            for note in cautions(job, contents, prune=prune):
                runner.warn(note)
            removed = leftovers(job, contents) if prune else []
            if dry_run:
                runner.preview(tasks, removed)
            else:
                runner.carry_out(tasks, removed, contents, fingerprints, ignore_gates)
    if log is None:
        for text in runner.warnings:
            warn(in_python_words(text), SurvdbWarning, stacklevel=3)
    built = tuple(task.table.name for task in tasks if task.reason)
    unchanged = tuple(task.table.name for task in tasks if not task.reason)
    return Run(runner.run_id, built, unchanged, tuple(removed), tuple(runner.warnings))


class _Runner:
    def __init__(self, job: Job, backend: Backend, log: Log) -> None:
        self.job, self.backend, self.log = job, backend, log
        self.run_id: int | None = None
        self.warnings: list[str] = []
        self._message: list[str] = []  # for the run's record
        self._started_at, self._started = ledger.utc_now(), time.perf_counter()

    def warn(self, text: str, *, table: str | None = None, on_record: bool = True) -> None:
        self.warnings.append(text)
        self._message += [warning(text)] * on_record
        self.log("warning", text, **({"table": table} if table else {}))

    def preview(self, tasks: Sequence[Task], removed: Sequence[str]) -> None:
        for task in tasks:
            outcome = f"would be built: {task.reason}" if task.reason else "unchanged"
            self.log("planned", f"{task.table.name}: {outcome}.", table=task.table.name, reason=task.reason)
        for name in removed:
            self.log("planned", f"{name}: would be removed.", table=name, reason="--prune")

    def carry_out(
        self,
        tasks: Sequence[Task],
        removed: Sequence[str],
        contents: Contents,
        fingerprints: Fingerprints,
        ignore_gates: bool,
    ) -> None:
        stale = [task for task in tasks if task.reason]
        if stale:
            # On record before the long work, which also shows in good time that the store can be written.
            with self._writing():
                pass
        for name in (task.table.name for task in tasks if not task.reason):
            self.log("unchanged", f"{name}: unchanged.", table=name)
        built = self._build(stale)
        fingerprints.check_unchanged()
        versions = {name: version for name, (version, _) in built.items()}
        disclosures = disclosure_warnings(self.job, self.backend, contents, versions, removed)
        failures = []
        for table in self.job.tables:
            failures += self._judge(table, built.get(table.name), contents, disclosures.get(table.name))
        if failures and not ignore_gates:
            advice = "Nothing was published. If the extract is right, run once with --ignore-gates."
            raise GateError("\n".join([*failures, advice]))
        for failure in failures:
            self.warn(f"Ignored: {failure}", on_record=False)
        if failures:
            self._message.insert(0, " ".join(["Gates were ignored.", *failures]))
        with contextlib.ExitStack() as cleanup:
            drafted = [draft_files(task.table, versions[task.table.name], fingerprints, cleanup) for task in stale]
            # Some pictures read the input again.
            fingerprints.check_unchanged()
            self._publish([version for version, _ in drafted], removed, fingerprints.worth_remembering, disclosures)
            self._swap_in([draft for _, drafts in drafted for draft in drafts])
        status = "published" if built or removed else "unchanged"
        summary = f"Run {self.run_id}: published {counted(len(built), 'table')}, {len(tasks) - len(built):,} unchanged."
        self.log("finished", summary, status=status, seconds=self._seconds())

    def _build(self, tasks: Sequence[Task]) -> dict[str, tuple[Version, Totals]]:
        built = {}
        with contextlib.closing(build_versions(tasks)) as versions:
            for task, version, totals in versions:
                name, accounting = version.name, version.metadata.accounting
                rows = counted(len(version.table), "row")
                remarks = [*(accounting.lines() if accounting else []), *version.metadata.plain_notes]
                details = {"reason": task.reason, "seconds": version.seconds, **version.totals, "notes": remarks}
                summary = f"{name}: built {rows} in {version.seconds:.2f} s ({task.reason})."
                self.log("built", summary, table=name, **details)
                built[name] = version, totals
        return built

    def _judge(
        self, table: JobTable, built: tuple[Version, Totals] | None, contents: Contents, disclosure: str | None
    ) -> list[str]:
        """Give a table's warnings, and return the gates that it fails. An unchanged one faces only new gates."""
        name, old = table.name, contents.current.get(table.name)
        gates: Mapping[str, float | None] = table.gates
        if built:
            version, totals = built
            warnings, withheld = list(version.metadata.warnings), [k for k in totals if version.totals[k] != totals[k]]
        else:
            totals, gates = contents.current[name], new_gates(table, contents)
            warnings, withheld = ledger.warnings_of(contents.current[name]), []
            if disclosure != contents.job_facts(name).get("disclosure"):
                gates = {**gates, "strict": table.gates.get("strict")}
        # Their text may quote the input. It is kept with the version, so that it goes if that is withdrawn.
        for text in warnings:
            self.warn(f"{name}: {text}", table=name, on_record=False)
        self._message += [warning(f"{name} has {counted(len(warnings), 'warning')}.")] * bool(warnings)
        if disclosure:
            self.warn(disclosure, table=name)
        if old and old["suppress"] != table.suppress:
            old = {**old, "events": None, "person_years": None}
        totals = {**totals, "warnings": len(warnings) + bool(disclosure)}
        failures, notes = check_gates(gates, totals, old, withheld=withheld)
        for note in notes:
            self.warn(f"{name}: {note}", table=name)
        return [f"{name} fails a gate: {failure}." for failure in failures]

    def _publish(
        self,
        versions: Sequence[Version],
        removed: Sequence[str],
        hashes: Mapping[str, str],
        disclosures: Mapping[str, str | None],
    ) -> None:
        withdrawn = {}
        with self._writing() as (session, run_id):
            if versions or removed:
                # Analysts may have been at work while the tables were built.
                contents = ledger.contents_of(session, self.job.name)
                for version in versions:
                    contents.check_free(version.name)
                    withdrawn[version.name] = publishing.publish(session, version, self.job.name, run_id)
                for name in removed:
                    publishing.remove(session, name, contents)
                session.install_macros()
            publishing.expire(session, {table.name: table.keep_versions for table in self.job.tables})
            facts = {
                table.name: {"file": place_of(self.job), "gates": extract_gates(table.gates)}
                | ({"disclosure": disclosures[table.name]} if table.name in disclosures else {})
                for table in self.job.tables
            }
            ledger.record_job_facts(session, facts)
            ledger.remember_hashes(session, self.job.name, hashes)
            ledger.finish_run(
                session,
                run_id,
                "published" if versions or removed else "unchanged",
                seconds=self._seconds(),
                tables_built=len(versions),
                tables_unchanged=len(self.job.tables) - len(versions),
                message="\n".join(self._message) or None,
            )
        for name, runs in withdrawn.items():
            if runs:
                gone = counted(len(runs), "earlier version")
                self.log("withdrawn", f"{name}: withdrew {gone} with less suppression.", table=name, runs=runs)
        for name in removed:
            self.log("removed", f"{name}: removed, with all its versions.", table=name)

    def _swap_in(self, drafts: Sequence[Draft]) -> None:
        """After the store, so that a file never shows what the store has not published."""
        stuck = []
        for draft in drafts:
            try:
                draft.swap_in()
            except OSError as error:
                stuck.append(f"{draft.target} ({error.strerror})")
        if stuck:
            raise SurvdbError(f"The store is published, but these files are still old: {', '.join(stuck)}. Run again.")

    @contextlib.contextmanager
    def failures_recorded(self, dry_run: bool) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if isinstance(error, SurvdbError | OSError):
                message = without_passwords(getattr(error, "summary", None) or str(error), self.job.locations)
                status = "stopped" if isinstance(error, GateError) else "failed"
            else:
                # Nobody has checked that the text of an unforeseen error is free of records.
                message = f"Ended by {type(error).__name__}."
                status = "failed" if isinstance(error, Exception) else "interrupted"
            if not dry_run:
                self._record(status, message)
            if isinstance(error, SurvdbError | OSError):
                kind = type(error) if isinstance(error, SurvdbError) else SurvdbError
                raise kind(without_passwords(str(error), self.job.locations)) from None
            raise

    def _record(self, status: str, message: str) -> None:
        # The run has had its wait.
        self.backend.wait = 0
        try:
            with self._writing() as (session, run_id):
                ledger.finish_run(session, run_id, status, seconds=self._seconds(), message=message)
        except SurvdbError:
            self.log("warning", "The store could not record how this run ended.")

    @contextlib.contextmanager
    def _writing(self) -> Iterator[tuple[Session, int]]:
        with self.backend.writing() as session:
            run_id = self.run_id or ledger.start_run(session, self.job.name, self._started_at)
            yield session, run_id
        self.run_id = self.log.run_id = run_id

    def _seconds(self) -> float:
        return round(time.perf_counter() - self._started, 3)
