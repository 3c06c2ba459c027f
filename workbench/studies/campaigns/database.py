"""The SQLite file in which each finished run is committed at once."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from maintopt.formulations.result import Result
from maintopt.instances.errors import InputError
from maintopt.instances.writing import check_folder
from maintopt.studies.campaigns.columns import COLUMNS, as_json
from maintopt.studies.campaigns.jobs import Finished, Job

FORMAT_VERSION = 1
_APPLICATION_ID = 0x4D4F5054

_QUICKEST_COMPRESSION = 1
"""A front's plans run to megabytes, and shrink well even at this level."""


class Database:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection = connection
        connection.execute("BEGIN IMMEDIATE")
        if not self._one("SELECT count(*) FROM sqlite_master"):
            columns = ", ".join(f"{column.name} {column.sql_type}" for column in COLUMNS)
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
        present = {row[1] for row in connection.execute("PRAGMA table_info(runs)")}
        for column in COLUMNS:
            if column.name not in present:
                connection.execute(f"ALTER TABLE runs ADD COLUMN {column.name} {column.sql_type}")

    def _one(self, query: str, *values: Any) -> Any:
        return self._connection.execute(query, values).fetchone()[0]

    def finished_keys(self) -> set[str]:
        return {key for (key,) in self._connection.execute("SELECT key FROM runs")}

    def keys_of_first_release(self) -> set[str]:
        """Those rows are the ones that do not record their machine."""
        query = "SELECT key FROM runs WHERE json_extract(versions, '$.machine') IS NULL"
        return {key for (key,) in self._connection.execute(query)}

    def add(self, job: Job, finished: Finished) -> None:
        row = {column.name: column.value(job, finished) for column in COLUMNS}
        whole = as_json(finished.result.to_dict()).encode()
        row |= {"result": zlib.compress(whole, _QUICKEST_COMPRESSION), "key": job.key}
        names, places = ", ".join(row), ", ".join(f":{name}" for name in row)
        self._connection.execute(f"INSERT OR IGNORE INTO runs ({names}) VALUES ({places})", row)

    def row(self, job: Job) -> dict[str, Any]:
        names = [column.name for column in COLUMNS]
        query = f"SELECT {', '.join(names)} FROM runs WHERE key = ?"
        return dict(zip(names, self._connection.execute(query, [job.key]).fetchone(), strict=True))

    def result(self, job: Job) -> Result:
        stored = self._one("SELECT result FROM runs WHERE key = ?", job.key)
        return Result.from_dict(json.loads(zlib.decompress(stored)))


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
