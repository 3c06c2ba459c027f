"""The SQLite file in which each finished run is committed at once."""

import json
import os
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from maintopt.formulations.common.result import Result
from maintopt.instances.errors import InputError, warn
from maintopt.instances.writing import check_folder
from maintopt.studies.campaigns.runs import FinishedRun, PlannedRun, as_json, was_lost

FORMAT_VERSION = 1

_APPLICATION_ID = 0x4D4F5054
"""The letters MOPT, which mark the file as a campaign's."""

_QUICKEST_COMPRESSION = 1
"""A front's plans run to megabytes, and shrink well even at this level."""

_WAIT_SECONDS = 0.5
"""One wait for a lock. It is short, so that Ctrl-C is heard."""

_WAITS_BEFORE_WARNING = 6

_REMEDIES = {
    ("FULL", "IOERR"): "free some space on its disk, and run this again; finished runs are kept",
    ("READONLY", "CANTOPEN", "PERM"): "give a file in a folder that you may write to",
    ("BUSY", "LOCKED"): "close the program that has locked it, and run this again",
}
"""What to tell the user, by how the name of SQLite's error begins."""


class Column(NamedTuple):
    """A column of the table of runs, with how to get its value for a run."""

    name: str
    sql_type: str
    value: Callable[[PlannedRun, FinishedRun], Any]


def _parameters_as_json(run: PlannedRun, done: FinishedRun) -> str:
    parameters = dict(done.result.parameters)
    if not run.start.built:
        parameters["start"] = run.start.name
    return as_json(parameters)


COLUMNS = [
    Column("instance", "TEXT", lambda run, done: run.instance),
    Column("method", "TEXT", lambda run, done: run.label),
    Column("seed", "INTEGER", lambda run, done: run.seed),
    Column("status", "TEXT", lambda run, done: done.result.status),
    Column("objective", "REAL", lambda run, done: done.result.objective),
    Column("bound", "REAL", lambda run, done: done.result.bound),
    Column("seconds", "REAL", lambda run, done: done.result.seconds),
    Column("evaluations", "INTEGER", lambda run, done: done.result.evaluations),
    Column("problem", "TEXT", lambda run, done: run.problem),
    Column("objectives", "TEXT", lambda run, done: ",".join(run.objectives)),
    Column("time_limit", "REAL", lambda run, done: run.limits.time_limit),
    Column("evaluation_limit", "INTEGER", lambda run, done: run.limits.evaluations),
    Column("parameters", "TEXT", _parameters_as_json),
    Column("instance_hash", "TEXT", lambda run, done: run.instance_hash),
    Column("versions", "TEXT", lambda run, done: as_json(done.versions)),
    Column("notes", "TEXT", lambda run, done: " ".join(done.result.notes)),
]
"""The columns of a campaign's table of runs, and so of its CSV file.

To add one, add a line here. A database that lacks it gains it when a run is next added, with no
value in the rows that it already has.
"""


class Database:
    """A campaign's stored runs.

    Nothing is written to a database that is only read, so that it may be locked or read-only.
    """

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection = connection
        self._path = path
        if not self._scalar("SELECT count(*) FROM sqlite_master"):
            self._create()
        if self._scalar("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{path} is another program's database; name a new file")
        version = self._scalar("PRAGMA user_version")
        if version != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, unknown here; upgrade maintopt")
        self.first_release_until = path.stat().st_mtime
        """No row of the first release was stored after this time."""
        if self._scalar("SELECT count(*) FROM sqlite_master WHERE name = 'first_release'"):
            self.first_release_until = self._scalar("SELECT until FROM first_release")

    def finished_keys(self, retry: bool) -> set[str]:
        """Return the keys of the runs that need not be made again.

        Runs that were lost are left out, and with `retry` so are all that failed.
        """
        query = "SELECT key, status IN ('error', 'overrun'), notes, seconds, time_limit FROM runs"
        keys = set()
        for key, has_failed, notes, seconds, time_limit in self._execute(query):
            is_to_repeat = has_failed and (retry or was_lost(notes, seconds, time_limit))
            if not is_to_repeat:
                keys.add(key)
        return keys

    def keys_of_first_release(self) -> set[str]:
        """Return the keys of the first release's rows, which do not record their machine."""
        query = "SELECT key FROM runs WHERE json_extract(versions, '$.machine') IS NULL"
        return {key for (key,) in self._execute(query)}

    def row(self, run: PlannedRun) -> dict[str, Any]:
        """Read a stored run's columns, with None for any that this file lacks."""
        cursor = self._execute("SELECT * FROM runs WHERE key = ?", [run.key])
        names = [name for name, *_ in cursor.description]
        stored = dict(zip(names, cursor.fetchone(), strict=True))
        return {column.name: stored.get(column.name) for column in COLUMNS}

    def result(self, run: PlannedRun) -> Result:
        """Read a stored run's whole result."""
        compressed = self._scalar("SELECT result FROM runs WHERE key = ?", run.key)
        return Result.from_dict(json.loads(zlib.decompress(compressed)))

    def prepare_to_add(self) -> None:
        """Make the file ready for new runs, and add any columns that its release lacked."""
        self._execute("PRAGMA journal_mode = WAL")  # so that a reader holds up no run
        self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")  # to fail before any run is made
        self._execute("PRAGMA wal_autocheckpoint = 1")  # so that the file alone has every run
        present = {name for _, name, *_ in self._execute("PRAGMA table_info(runs)")}
        for column in COLUMNS:
            if column.name not in present:
                self._execute(f"ALTER TABLE runs ADD COLUMN {column.name} {column.sql_type}")
        if self.keys_of_first_release():
            query = "CREATE TABLE IF NOT EXISTS first_release AS SELECT ? AS until"
            self._execute(query, [self.first_release_until])

    def add(self, run: PlannedRun, finished: FinishedRun) -> None:
        """Commit a run, in place of any that has the same key."""
        row = {column.name: column.value(run, finished) for column in COLUMNS}
        document = as_json(finished.result.to_dict())
        row["result"] = zlib.compress(document.encode(), _QUICKEST_COMPRESSION)
        row["key"] = run.key
        names = ", ".join(row)
        placeholders = ", ".join(f":{name}" for name in row)
        self._execute(f"INSERT OR REPLACE INTO runs ({names}) VALUES ({placeholders})", row)

    def _create(self) -> None:
        columns = ", ".join(f"{column.name} {column.sql_type}" for column in COLUMNS)
        columns += ", result BLOB NOT NULL, key TEXT PRIMARY KEY"
        self._execute("PRAGMA journal_mode = WAL")
        self._execute("BEGIN IMMEDIATE")
        self._execute(f"CREATE TABLE IF NOT EXISTS runs ({columns})")
        self._execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        self._execute("COMMIT")

    def _execute(self, query: str, values: Any = ()) -> sqlite3.Cursor:
        """Run a query, waiting for as long as the file is locked, as no run is to be lost."""
        waits = 0
        while True:
            try:
                return self._connection.execute(query, values)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
            time.sleep(_WAIT_SECONDS / 10)  # a change of journal fails without waiting
            waits += 1
            if waits == _WAITS_BEFORE_WARNING:
                warn(self._path, "waiting for another program to unlock it; close it there")

    def _scalar(self, query: str, *values: Any) -> Any:
        return self._execute(query, values).fetchone()[0]


@contextmanager
def open_database(path: Path) -> Iterator[Database]:
    """Open or create a database. SQLite's errors within the block become `InputError`s."""
    if not path.is_file():
        check_folder(path.parent)
    try:
        with closing(_connect(path)) as connection:
            yield Database(connection, path)
    except (sqlite3.Error, zlib.error) as error:
        error_name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        for prefixes, remedy in _REMEDIES.items():
            if error_name.startswith(prefixes):
                raise InputError(f"{path} cannot be written ({error}); {remedy}") from None
        raise InputError(f"{path} is no campaign database ({error}); name another") from None


def _connect(path: Path) -> sqlite3.Connection:
    """Connect to a file, even one in a folder that cannot be written to.

    To read a file with a write-ahead log, SQLite must make files beside it. Where it cannot, and no
    log is there, nobody is writing: the file is whole, and is read alone.
    """
    connection = sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:  # any other error is told when the file is used
        log = Path(f"{path.resolve()}-wal")
        is_shut_out = error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
        if is_shut_out and not (log.exists() and log.stat().st_size):
            connection.close()
            address = f"file:{quote(os.fsencode(path.resolve()))}?mode=ro&immutable=1"
            return sqlite3.connect(address, isolation_level=None, uri=True)
    return connection
