"""Files that are written together, and that take the place of an earlier such set.

A set's files all get one modification time, with a mark in its last digits. That tells them from a
file that the user has made or edited, with no list to keep in the folder.
"""

import os
import re
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from maintopt.instances.errors import listed, warn
from maintopt.instances.writing import atomic

_MILLISECOND, _MARK = 1_000_000, 424_200
"""In nanoseconds. Unpacking an archive gives all files one time too, but without the mark."""


@contextmanager
def file_set(
    main: Path, names: str, keep: Collection[str] = (), warn_of_rest: bool = False
) -> Iterator[list[Path]]:
    """Gives a list for the paths that are written, of which `main` is always one.

    The others' names fit the pattern `names`. Those of the earlier set that are not written again
    are removed, except any to `keep`. A user's file that is written over is kept as a copy.
    """
    earlier = _modified(main)
    found = [path for path in _beside(main) if re.fullmatch(names, path.name) and path.is_file()]
    is_marked = earlier is not None and earlier % _MILLISECOND == _MARK
    ours = [path for path in found if is_marked and _modified(path) == earlier]
    # Beside an unmarked main file, there is no telling whose the others are.
    theirs = [path for path in found if path not in ours] if is_marked or earlier is None else []
    contents = {path: path.read_bytes() for path in theirs if os.access(path, os.R_OK)}
    written: list[Path] = []
    try:
        yield written
    finally:
        for path, content in contents.items():
            if path.read_bytes() != content:
                _keep_copy(path, content)
    stamp = time.time_ns() // _MILLISECOND * _MILLISECOND - _MILLISECOND + _MARK
    with suppress(OSError):
        for path in written:
            os.utime(path, ns=(stamp, stamp))
        for path in ours:
            if path not in written and path.name not in keep:
                path.unlink()
    left = [path.name for path in found if path not in written and path.exists()]
    if left and warn_of_rest and earlier is not None:
        warn(main.parent, f"these files are not from this run, and were left there: {listed(left)}")


def _keep_copy(path: Path, content: bytes) -> None:
    copies = (path.with_stem(f"{path.stem} (yours{f' {n}' * (n > 1)})") for n in count(1))
    copy = next(own for own in copies if not own.exists())
    with atomic(copy) as scratch:
        scratch.write_bytes(content)
    warn(path, f"it was written again, and your version is now {listed([copy.name])}")


def _beside(path: Path) -> list[Path]:
    try:
        return sorted(path.parent.iterdir())
    except (OSError, ValueError):
        return []


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except (OSError, ValueError):
        return None
