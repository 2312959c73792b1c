"""A study's SQLite file. It holds JSON and numbers only; docs/store.md gives the format."""

import errno
import hashlib
import json
import re
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeVar

from filelock import FileLock, Timeout

from studies.problem.problem import Problem, to_json
from studies.problem.runs import AWAITED, Run, Snapshot
from studies.storage.migrations import APPLICATION_ID, FORMAT_VERSION, migrate

FILE_NAME = "study.sqlite"
_LOCK_NAME = "study.lock"
_BUSY_SECONDS = 60
_FIELDS = [each.name for each in fields(Run)]
_JSON_FIELDS = ("inputs", "outputs", "predicted", "exclusion", "original")
_T = TypeVar("_T")
_RUN_FILE = re.compile(r"runs/R(\d{4,})|journal/(\d+)-\w+\.jsonl")

_DAMAGED = (
    "The file is damaged or is not a study: copy it again or restore a copy, or use a new folder."
)
_NO_LOCKS = (
    "This disk has no file locks, which a study needs. Use a folder on another disk, or have this "
    "one mounted with locks (`flock` on Lustre; no `nolock` on NFS). Stored runs are safe."
)
# By SQLite's name for the error. The first that matches counts.
_CURES = {
    "NOTADB|CORRUPT": _DAMAGED,
    "IOERR_.*LOCK": _NO_LOCKS,
    "FULL": "The disk may be full: free some space and run again. Stored runs are safe.",
    "IOERR": "The disk may be full, over its quota or disconnected. Stored runs are safe.",
    "": "Check that the folder is writable, has file locks, and is not held by another program.",
}


class StoreError(OSError):
    """A study folder cannot be read or written."""


class InUseError(StoreError):
    """Another process is running the study."""


class _Entry(Generic[_T]):
    """A row of the table `meta`, as an attribute."""

    def __init__(self, default: Callable[[], _T]) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = name

    def __get__(self, store: "Store", owner: type) -> _T:
        rows = store._execute("SELECT value FROM meta WHERE key = ?", self._key)
        with store._explained():
            return json.loads(rows[0][0]) if rows else self._default()

    def __set__(self, store: "Store", value: _T) -> None:
        store._execute("REPLACE INTO meta VALUES (?, ?)", self._key, to_json(value))


class Store:
    """The records of one study.

    Only one process at a time is the "owner", which plans and runs. A "guest" may edit runs
    beside it. A "reader" leaves a file of an earlier format as it is, and migrates a copy in
    memory.
    """

    description = _Entry[dict[str, Any] | None](lambda: None)
    model = _Entry[dict[str, Any] | None](lambda: None)  # the fingerprint behind the runs
    fidelities = _Entry[dict[str, Any]](dict)  # likewise, by level
    conditions = _Entry[dict[str, Any]](dict)  # every one that has been run at
    added = _Entry[dict[str, Any]](dict)  # by added variable, its earlier value and those runs
    findings = _Entry[dict[str, Any] | None](lambda: None)
    base = _Entry[dict[str, Any] | None](lambda: None)
    first_sample = _Entry[dict[str, Any] | None](lambda: None)
    stopped = _Entry[dict[str, Any]](dict)
    session = _Entry[dict[str, Any]](dict)  # the budget, slots and deadline of the latest `run`
    notes = _Entry[list[str]](list)
    table_notes = _Entry[dict[str, list[str]]](dict)  # on the latest table of each fidelity
    unfinished = _Entry[bool](bool)
    false_start = _Entry[bool](bool)
    revised_at_batch = _Entry[int](int)

    def __init__(
        self, folder: str | Path, role: Literal["owner", "guest", "reader"] = "reader"
    ) -> None:
        self.folder, self.role = Path(folder).expanduser(), role
        self._path = self.folder / FILE_NAME
        self._lock: FileLock | None = None
        self._runs: dict[int | None, Run] = {}
        self._read_at: int | None = None
        self.is_copy, self._was_there = False, self._path.is_file()
        if role == "owner":
            self._take_lock()
        elif not self._was_there:
            raise StoreError(f"{self.folder} holds no study ({FILE_NAME}). Give a study's folder.")
        try:
            if not self._was_there:
                self._refuse_unknown_runs(0)
            with self._explained():
                self._db = sqlite3.connect(self._path, timeout=_BUSY_SECONDS, isolation_level=None)
                self._check_format()
            self._was_there = True
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if hasattr(self, "_db"):
            self._db.close()
        if self._lock is not None:
            self._lock.release()

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """All that is written inside is on the disk afterwards, or none of it is."""
        if self._db.in_transaction:
            yield
            return
        with self._explained():
            self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            try:
                with self._db:
                    yield
            except BaseException:
                self._read_at = None
                raise

    @property
    def problem(self) -> Problem:
        if (stored := self.description) is None:
            raise StoreError(f"The study in {self.folder} has not started yet. Run it.")
        return Problem.from_json(stored)

    def runs(self) -> dict[int | None, Run]:
        """Return the runs by id. They are read again only if another process has written."""
        with self.transaction(write=False):
            self._execute("SELECT 1 FROM meta LIMIT 1")  # the version counts from a first read
            if (version := self._execute("PRAGMA data_version")[0][0]) != self._read_at:
                query = f"SELECT {', '.join(_FIELDS)} FROM runs WHERE NOT set_aside ORDER BY id"
                self._runs = {row[0]: _run(row) for row in self._execute(query)}
                self._read_at = version
        return self._runs

    def save(self, runs: Iterable[Run], action: str = "", reason: str = "") -> list[Run]:
        """Add or update runs; a new one gets its id. With an `action`, the old row is kept too."""
        statement = (
            f"REPLACE INTO runs ({', '.join(_FIELDS)}) VALUES ({', '.join('?' * len(_FIELDS))})"
        )
        saved = []
        with self.transaction():
            stored = self.runs()
            for run in runs:
                if action and run.id in stored:
                    change = run.id, time.time(), action, reason, to_json(vars(stored[run.id]))
                    self._execute("INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?)", *change)
                row: list[Any] = [
                    to_json(v) if k in _JSON_FIELDS else v for k, v in vars(run).items()
                ]
                row[0] = self._db.execute(statement, row).lastrowid
                saved.append(_run(row))
                stored[saved[-1].id] = saved[-1]
        return saved

    def add_batch(self, runs: Iterable[Run]) -> list[Run]:
        """Add runs under the next batch number."""
        with self.transaction():
            rows = self._execute("SELECT max(batch) FROM runs")
            return self.save(replace(run, batch=(rows[0][0] or 0) + 1) for run in runs)

    def set_aside(self, runs: Iterable[Run]) -> None:
        """Take runs out of the study. They stay in the file."""
        with self.transaction():
            for run in list(runs):
                self._execute("UPDATE runs SET set_aside = 1 WHERE id = ?", run.id)
                self.runs().pop(run.id, None)

    def design_ids(self, designs: Iterable[dict[str, Any]]) -> list[str]:
        """Return the id of each design; once given, an id always means the same geometry."""
        ids = []
        with self.transaction():
            for design in designs:
                key = _design_key(design)
                self._execute("INSERT OR IGNORE INTO designs (inputs) VALUES (?)", key)
                ids.append(
                    f"P{self._execute('SELECT id FROM designs WHERE inputs = ?', key)[0][0]:03d}"
                )
        return ids

    def complete_designs(self, completed: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
        """Describe each design that has an id by more variables."""
        for number, inputs in self._execute("SELECT id, inputs FROM designs"):
            key = _design_key(completed(json.loads(inputs)))
            self._execute("UPDATE OR IGNORE designs SET inputs = ? WHERE id = ?", key, number)

    def snapshot(self) -> Snapshot:
        with self.transaction(write=False):
            runs, stopped = list(self.runs().values()), self.stopped
            if any(run.status == "running" for run in runs) and not self.is_in_use():
                runs = [
                    replace(run, status="pending") if run.status == "running" else run
                    for run in runs
                ]
            unfinished, stored, problem = self.unfinished, self.findings, self.problem
            key = runs_key(runs)
            if unfinished or stopped.get("runs") != key:
                stopped = {}
            if stored and (stored["runs_key"] != key or not problem.agrees(stored["description"])):
                stored = None
            notes = [note for own in self.table_notes.values() for note in own]
            notes += self.notes + stopped.get("notes", [])
            reason = stopped.get("reason", "")
            return Snapshot(problem, runs, key, self.base, reason, not unfinished, notes, stored)

    def is_in_use(self) -> bool:
        """Return whether a process is running the study."""
        try:
            with FileLock(self.folder / _LOCK_NAME, timeout=0):
                return False
        except (OSError, NotImplementedError) as error:
            return isinstance(error, Timeout)

    def detach(self) -> None:
        """Go on with a copy in memory, so that nothing more reaches the file."""
        with self._explained(), closing(self._db) as file:
            self._db = sqlite3.connect(":memory:", isolation_level=None)
            file.backup(self._db)
        self._read_at, self.is_copy = None, True

    def _execute(self, statement: str, *values: Any) -> list[Any]:
        with self._explained():
            return self._db.execute(statement, values).fetchall()

    def _take_lock(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # The short wait lets a reader's glance at the lock pass.
            lock = FileLock(self.folder / _LOCK_NAME, timeout=0.2)
            lock.acquire()
            self._lock = lock
        except Timeout:
            raise InUseError(
                f"Another process is running the study in {self.folder}. Wait for it or stop it; "
                f"`hxopt status {self.folder}` shows its progress."
            ) from None
        except (OSError, NotImplementedError) as error:  # the latter is filelock's ENOSYS
            cure = f"{getattr(error, 'strerror', '')}. Choose another."
            if getattr(error, "errno", errno.ENOSYS) in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP):
                cure = _NO_LOCKS
            raise StoreError(f"Cannot use {self.folder} as a study folder. {cure}") from None

    def _refuse_unknown_runs(self, last_id: int) -> None:
        """New runs would take the names, and the folders, of runs that the store has lost."""
        paths = sorted([*self.folder.glob("runs/R*"), *self.folder.glob("journal/*")])
        names = (_RUN_FILE.fullmatch(f"{path.parent.name}/{path.name}") for path in paths)
        if unknown := [name[0] for name in names if name and int(name[1] or name[2]) > last_id]:
            which = unknown[0] if len(unknown) == 1 else f"{unknown[0]} to {unknown[-1]}"
            raise StoreError(
                f"{self.folder} holds the files of runs ({which}) that its {FILE_NAME} does not "
                "know: that file was deleted, emptied or replaced by an older copy. Nothing was "
                "changed. Restore it, or move those files elsewhere, or use a new folder."
            )

    def _check_format(self) -> None:
        self._db.execute("PRAGMA synchronous = FULL")
        with self.transaction(write=False):
            ((version,),) = self._execute("PRAGMA user_version")
            ((application,),) = self._execute("PRAGMA application_id")
            is_empty = not self._execute("SELECT 1 FROM sqlite_master")
            # SQLite would read the missing end of a page as zeros.
            if self._path.stat().st_size % self._execute("PRAGMA page_size")[0][0]:
                raise StoreError(f"Cannot use {self._path}: its end is missing. {_DAMAGED}")
        if is_empty and self.role != "owner":
            raise StoreError(f"The study in {self.folder} has not started yet. Run it.")
        if not is_empty and application != APPLICATION_ID:
            raise StoreError(f"{self._path} was not written by hxopt. Use another folder.")
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{self._path} was written by a newer release (format {version}; this one "
                f"reads up to {FORMAT_VERSION}). Upgrade hxopt. Nothing was changed."
            )
        if self.role == "owner":
            last = 0 if is_empty else self._execute("SELECT max(id) FROM runs")[0][0]
            self._refuse_unknown_runs(last or 0)
        if version < FORMAT_VERSION:
            if self.role == "guest":
                raise InUseError(
                    f"An earlier release is running the study in {self.folder}. Stop it."
                )
            if self.role == "reader":
                self.detach()
            with self.transaction():
                migrate(self._db, self._execute("PRAGMA user_version")[0][0])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.ProgrammingError, sqlite3.InterfaceError):
            raise  # a fault of ours, not of the file
        except (sqlite3.Error, json.JSONDecodeError) as error:
            # An error without a name comes from text that cannot be decoded.
            code = getattr(error, "sqlite_errorname", "CORRUPT").removeprefix("SQLITE_")
            cure = next(text for name, text in _CURES.items() if re.match(name, code))
            if code == "READONLY_DBMOVED" or (self._was_there and not self._path.exists()):
                cure = (
                    "The folder or the file was moved, renamed or deleted while in use. Run the "
                    "study again with the folder's new path: finished runs are kept there."
                )
            raise StoreError(f"Cannot use {self._path}: {error}. {cure}") from error


def runs_key(runs: Iterable[Run]) -> str:
    """Return a digest that is equal for as long as the runs' results are. Format 1 stores it."""
    ended = [
        (run.id, run.status, run.inputs, run.outputs, *(["trusted"] if run.trusted else []))
        for run in runs
        if run.status not in AWAITED
    ]
    return hashlib.sha256(to_json(ended).encode()).hexdigest()


def _design_key(design: dict[str, Any]) -> str:
    return to_json(dict(sorted(design.items())))


def _run(row: Iterable[Any]) -> Run:
    values = dict(zip(_FIELDS, row, strict=True))
    values |= {name: json.loads(values[name]) for name in _JSON_FIELDS}
    values |= {name: bool(values[name]) for name in ("by_hand", "trusted")}
    return Run(**values)
