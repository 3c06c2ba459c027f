"""Files that are written together, and that take the place of an earlier such set.

A set's files all get one modification time. That tells them from a file that the user has made or
edited, with no list to keep in the folder.
"""

import os
import re
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from maintopt.instances.errors import listed, warn


@contextmanager
def file_set(
    main: Path, names: str, keep: Collection[str] = (), warn_of_rest: bool = False
) -> Iterator[list[Path]]:
    """Gives a list for the paths that are written, of which `main` is always one.

    The others' names fit the pattern `names`. Those of the earlier set that are not written again
    are removed, unless they have been edited or are to `keep`.
    """
    earlier, stamp = _modified(main), time.time_ns()
    written: list[Path] = []
    yield written
    with suppress(OSError):
        for path in written:
            os.utime(path, ns=(stamp, stamp))
    if earlier is None:
        return
    others = [
        p for p in sorted(main.parent.iterdir()) if re.fullmatch(names, p.name) and p not in written
    ]
    with suppress(OSError):
        for path in others:
            if _modified(path) == earlier and path.name not in keep:
                path.unlink()
    if warn_of_rest and (left := [path.name for path in others if path.exists()]):
        warn(main, f"it does not go with {listed(left)}, left as found beside it")


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except (OSError, ValueError):
        return None
