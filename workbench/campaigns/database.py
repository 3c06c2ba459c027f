"""The SQLite file in which each finished run is committed at once."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from maintopt.campaigns.jobs import Finished, Job
from maintopt.formulations.result import Result, strict
from maintopt.instances.errors import InputError
from maintopt.instances.writing import check_folder

FORMAT_VERSION = 1
_APPLICATION_ID = 0x4D4F5054

_COLUMNS = {
    "instance": "TEXT NOT NULL",
    "method": "TEXT NOT NULL",
    "seed": "INTEGER NOT NULL",
    "status": "TEXT NOT NULL",
    "objective": "REAL",
    "bound": "REAL",
    "seconds": "REAL",
    "evaluations": "INTEGER",
    "problem": "TEXT NOT NULL",
    "objectives": "TEXT NOT NULL",
    "time_limit": "REAL",
    "evaluation_limit": "INTEGER",
    "parameters": "TEXT NOT NULL",
    "instance_hash": "TEXT NOT NULL",
    "versions": "TEXT NOT NULL",
    "notes": "TEXT NOT NULL",
}


class Database:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection = connection
        connection.execute("BEGIN IMMEDIATE")
        if not self._one("SELECT count(*) FROM sqlite_master"):
            columns = ", ".join(f"{name} {kind}" for name, kind in _COLUMNS.items())
            connection.execute(
                f"CREATE TABLE runs ({columns}, result BLOB NOT NULL, key TEXT PRIMARY KEY)"
            )
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        connection.execute("COMMIT")
        if self._one("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{path} is another program's database; name a new file")
        if (version := self._one("PRAGMA user_version")) != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, unknown here; upgrade maintopt")

    def _one(self, query: str, *values: Any) -> Any:
        return self._connection.execute(query, values).fetchone()[0]

    def finished_keys(self) -> set[str]:
        return {key for (key,) in self._connection.execute("SELECT key FROM runs")}

    def add(self, job: Job, finished: Finished) -> None:
        result, limits = finished.result, job.limits
        figures = (
            result.status,
            result.objective,
            result.bound,
            result.seconds,
            result.evaluations,
        )
        setting = (job.problem, ",".join(job.objectives), limits.time_limit, limits.evaluations)
        origin = (_json(result.parameters), job.instance_hash, _json(finished.versions))
        whole = zlib.compress(
            _json(result.to_dict()).encode(), 1
        )  # a front's plans run to megabytes
        row = (
            job.instance,
            job.entrant.label,
            job.seed,
            *figures,
            *setting,
            *origin,
            " ".join(result.notes),
            whole,
            job.key,
        )
        self._connection.execute(
            f"INSERT OR IGNORE INTO runs VALUES ({', '.join('?' * len(row))})", row
        )

    def row(self, job: Job) -> dict[str, Any]:
        values = self._connection.execute(
            f"SELECT {', '.join(_COLUMNS)} FROM runs WHERE key = ?", [job.key]
        )
        return dict(zip(_COLUMNS, values.fetchone(), strict=True))

    def result(self, job: Job) -> Result:
        return Result.from_dict(
            json.loads(zlib.decompress(self._one("SELECT result FROM runs WHERE key = ?", job.key)))
        )


def _json(value: Any) -> str:
    return json.dumps(strict(value), default=repr)


@contextmanager
def open_database(path: Path) -> Iterator[Database]:
    check_folder(path.parent)
    try:
        with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as connection:
            yield Database(connection, path)
    except (sqlite3.Error, zlib.error) as error:
        raise InputError(
            f"{path} cannot be used as a campaign database ({error}); name another"
        ) from None
