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
from maintopt.studies.campaigns.jobs import Finished, Job, as_json, was_lost


class Column(NamedTuple):
    name: str
    sql_type: str
    value: Callable[[Job, Finished], Any]


def _parameters(job: Job, run: Finished) -> dict[str, Any]:
    return run.result.parameters | ({} if job.start.built else {"start": job.start.name})


COLUMNS = [
    Column("instance", "TEXT", lambda job, run: job.instance),
    Column("method", "TEXT", lambda job, run: job.label),
    Column("seed", "INTEGER", lambda job, run: job.seed),
    Column("status", "TEXT", lambda job, run: run.result.status),
    Column("objective", "REAL", lambda job, run: run.result.objective),
    Column("bound", "REAL", lambda job, run: run.result.bound),
    Column("seconds", "REAL", lambda job, run: run.result.seconds),
    Column("evaluations", "INTEGER", lambda job, run: run.result.evaluations),
    Column("problem", "TEXT", lambda job, run: job.problem),
    Column("objectives", "TEXT", lambda job, run: ",".join(job.objectives)),
    Column("time_limit", "REAL", lambda job, run: job.limits.time_limit),
    Column("evaluation_limit", "INTEGER", lambda job, run: job.limits.evaluations),
    Column("parameters", "TEXT", lambda job, run: as_json(_parameters(job, run))),
    Column("instance_hash", "TEXT", lambda job, run: job.instance_hash),
    Column("versions", "TEXT", lambda job, run: as_json(run.versions)),
    Column("notes", "TEXT", lambda job, run: " ".join(run.result.notes)),
]

FORMAT_VERSION = 1
_APPLICATION_ID = 0x4D4F5054

_QUICKEST_COMPRESSION = 1
"""A front's plans run to megabytes, and shrink well even at this level."""


_WAIT_SECONDS, _WAITS_BEFORE_WARNING = 0.5, 6
"""Short, so that Ctrl-C is heard."""

_REMEDIES = {
    ("FULL", "IOERR"): "free some space on its disk, and run this again; finished runs are kept",
    ("READONLY", "CANTOPEN", "PERM"): "give a file in a folder that you may write to",
    ("BUSY", "LOCKED"): "close the program that has locked it, and run this again",
}


class Database:
    """Nothing is written to one that is only read, so that it may be locked or read-only."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self._path = connection, path
        if not self._one("SELECT count(*) FROM sqlite_master"):
            self._create()
        if self._one("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{path} is another program's database; name a new file")
        if (version := self._one("PRAGMA user_version")) != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, unknown here; upgrade maintopt")
        self.first_release_until = path.stat().st_mtime
        """No row of the first release was stored after this time."""
        if self._one("SELECT count(*) FROM sqlite_master WHERE name = 'first_release'"):
            self.first_release_until = self._one("SELECT until FROM first_release")

    def _lacking_columns(self) -> list[Column]:
        """Those that are later than the release that made the file."""
        present = {row[1] for row in self._execute("PRAGMA table_info(runs)")}
        return [column for column in COLUMNS if column.name not in present]

    def _create(self) -> None:
        columns = ", ".join(f"{column.name} {column.sql_type}" for column in COLUMNS)
        self._execute("PRAGMA journal_mode = WAL")
        self._execute("BEGIN IMMEDIATE")
        columns += ", result BLOB NOT NULL, key TEXT PRIMARY KEY"
        self._execute(f"CREATE TABLE IF NOT EXISTS runs ({columns})")
        self._execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        self._execute("COMMIT")

    def prepare_to_add(self) -> None:
        """With a write-ahead log, a reader holds up no run."""
        self._execute("PRAGMA journal_mode = WAL")
        self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")  # to fail before any run is made
        self._execute("PRAGMA wal_autocheckpoint = 1")  # so that the file alone has every run
        for column in self._lacking_columns():
            self._execute(f"ALTER TABLE runs ADD COLUMN {column.name} {column.sql_type}")
        if self.keys_of_first_release():
            query = "CREATE TABLE IF NOT EXISTS first_release AS SELECT ? AS until"
            self._execute(query, [self.first_release_until])

    def _execute(self, query: str, values: Any = ()) -> sqlite3.Cursor:
        """It waits for as long as another program has the file locked, as no run is to be lost."""
        waits = 0
        while True:
            try:
                return self._connection.execute(query, values)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
            time.sleep(_WAIT_SECONDS / 10)  # a change of journal fails without waiting
            if (waits := waits + 1) == _WAITS_BEFORE_WARNING:
                warn(self._path, "waiting for another program to unlock it; close it there")

    def _one(self, query: str, *values: Any) -> Any:
        return self._execute(query, values).fetchone()[0]

    def finished_keys(self, retry: bool) -> set[str]:
        """Not those of runs that were lost; nor, to `retry`, of any that failed."""
        query = "SELECT key, status IN ('error', 'overrun'), notes, seconds, time_limit FROM runs"
        return {
            key
            for key, has_failed, *ending in self._execute(query)
            if not (has_failed and (retry or was_lost(*ending)))
        }

    def keys_of_first_release(self) -> set[str]:
        """Those rows are the ones that do not record their machine."""
        query = "SELECT key FROM runs WHERE json_extract(versions, '$.machine') IS NULL"
        return {key for (key,) in self._execute(query)}

    def add(self, job: Job, finished: Finished) -> None:
        row = {column.name: column.value(job, finished) for column in COLUMNS}
        whole = as_json(finished.result.to_dict()).encode()
        row |= {"result": zlib.compress(whole, _QUICKEST_COMPRESSION), "key": job.key}
        names, places = ", ".join(row), ", ".join(f":{name}" for name in row)
        self._execute(f"INSERT OR REPLACE INTO runs ({names}) VALUES ({places})", row)

    def row(self, job: Job) -> dict[str, Any]:
        found = self._execute("SELECT * FROM runs WHERE key = ?", [job.key])
        stored = dict(zip((name for name, *_ in found.description), found.fetchone(), strict=True))
        return {column.name: stored.get(column.name) for column in COLUMNS}

    def result(self, job: Job) -> Result:
        stored = self._one("SELECT result FROM runs WHERE key = ?", job.key)
        return Result.from_dict(json.loads(zlib.decompress(stored)))


def _connect(path: Path) -> sqlite3.Connection:
    """To read a file with a write-ahead log, SQLite must make files beside it.

    Where it cannot, and no log is there, nobody is writing: the file is whole, and is read alone.
    """
    connection = sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:  # any other fault is told when the file is used
        log = Path(f"{path.resolve()}-wal")
        is_shut_out = error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
        if is_shut_out and not (log.exists() and log.stat().st_size):
            connection.close()
            address = f"file:{quote(os.fsencode(path.resolve()))}?mode=ro&immutable=1"
            return sqlite3.connect(address, isolation_level=None, uri=True)
    return connection


@contextmanager
def open_database(path: Path) -> Iterator[Database]:
    if not path.is_file():
        check_folder(path.parent)
    try:
        with closing(_connect(path)) as connection:
            yield Database(connection, path)
    except (sqlite3.Error, zlib.error) as error:
        code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        remedy = next((own for codes, own in _REMEDIES.items() if code.startswith(codes)), None)
        if remedy:
            raise InputError(f"{path} cannot be written ({error}); {remedy}") from None
        raise InputError(f"{path} is no campaign database ({error}); name another") from None
