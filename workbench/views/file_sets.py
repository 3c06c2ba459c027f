"""Files that are written together or not at all, and that take the place of an earlier such set.

A hidden file beside them records a hash of each. That tells them from a file that the user has made
or edited, which is never lost.
"""

import hashlib
import json
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from maintopt.instances.errors import listed, warn
from maintopt.instances.writing import WriteError, atomic, write_error, write_text

Hashes = set[tuple[str, str]]
"""Names of files, each with the hash of what we wrote there."""


class FileSet:
    """Files that are first written elsewhere, as drafts. `paths` are where they will be."""

    def __init__(self, folder: Path, drafts: Path) -> None:
        self.paths: list[Path] = []
        self._folder = folder
        self._drafts = drafts

    def draft(self, name: str) -> Path:
        """Add a file of this name to the set, and return where to write it."""
        self.paths.append(self._folder / name)
        return self._drafts / name


@contextmanager
def file_set(main: Path, keep: Collection[str] = (), related: str = "") -> Iterator[FileSet]:
    """Write the set that is known by its `main` file. After any failure, the folder is as it was.

    Files of the earlier set that are not written again are removed, except any to `keep`. A user's
    file that is written over is kept as a copy. One that stays gets a warning if its name fits the
    pattern `related`, as it could be taken for part of the set.
    """
    folder = main.parent
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            drafts = Path(scratch, "drafts")
            backups = Path(scratch, "backups")
            backups.mkdir()
            files = FileSet(folder, drafts)
            yield files
            had_a_set = main.exists()
            copies = _put_in_place(main, files.paths, drafts, backups, keep)
            others = sorted(set(folder.iterdir()) - set(files.paths))
    except OSError as error:
        raise write_error(main, error) from None
    for path, copy in copies.items():
        name = listed([copy.name])
        warn(path, f"it was written again, and the version that was there is now {name}")
    left = [path.name for path in others if re.fullmatch(related, path.name)]
    if had_a_set and left:
        warn(folder, f"these files are not from this run, and were left there: {listed(left)}")


def _put_in_place(
    main: Path, paths: list[Path], drafts: Path, backups: Path, keep: Collection[str]
) -> dict[Path, Path]:
    """Move the drafts to their `paths`, and return the copy kept of each user's file there."""
    record = main.with_name(f".{main.name}.sha256")
    earlier = _read_record(record)
    new = {(path.name, _hash(drafts / path.name)) for path in paths}
    stale = _stale_files(main.parent, earlier, paths)
    # Beside a main file with no record, there is no telling whose the files are.
    whose = "earlier" if main.exists() and not earlier else "yours"
    copies = {path: _name_for_copy(path, whose) for path in _users_files(paths, earlier | new)}

    with ExitStack() as undo:

        def put(path: Path, source: Path | None) -> None:
            """Make `path` a copy of `source`, or with none remove it. A failure undoes this."""
            backup = backups / path.name if path.is_file() else None
            try:
                if backup:
                    shutil.copy2(path, backup)
                undo.callback(_restore, path, backup)
                _replace(path, source)
            except OSError as error:
                raise write_error(path, error) from None

        # If we are killed from here on, each file is the earlier one or the new one, and is known.
        write_text(drafts / record.name, json.dumps(sorted(earlier | new)))
        put(record, drafts / record.name)
        for path, copy in copies.items():
            put(copy, path)
        # These go first, since a new file's name may differ from one of them only in letter case.
        for path in stale:
            if path.name not in keep:
                put(path, None)
        for path in paths:
            put(path, drafts / path.name)
        undo.pop_all()

    kept = {(name, digest) for name, digest in earlier if name in keep}
    with suppress(WriteError):  # the record that is there still serves
        write_text(record, json.dumps(sorted(new | kept)))
    return copies


def _stale_files(folder: Path, earlier: Hashes, paths: list[Path]) -> list[Path]:
    """Find the earlier set's files that are unedited, and are not among the new `paths`."""
    if not earlier:
        return []
    names = {name for name, _ in earlier}
    others = set(folder.iterdir()) - set(paths)
    return [path for path in others if path.name in names and (path.name, _hash(path)) in earlier]


def _users_files(paths: list[Path], written: Hashes) -> list[Path]:
    """Find the `paths` that hold something other than what we have `written`."""
    digests = {digest for _, digest in written}
    not_empty = [path for path in paths if path.is_file() and path.stat().st_size]
    return [path for path in not_empty if _hash(path) not in digests]


def _name_for_copy(path: Path, whose: str) -> Path:
    """Find a free name for a copy, or one that has this very content, as it may after a kill."""
    copy = path.with_stem(f"{path.stem} ({whose})")
    number = 1
    while copy.exists() and _hash(copy) != _hash(path):
        number += 1
        copy = path.with_stem(f"{path.stem} ({whose} {number})")
    return copy


def _replace(path: Path, source: Path | None) -> None:
    """Make `path` a copy of `source` in one step, or with no source remove it."""
    if source is None:
        path.unlink(missing_ok=True)
    else:
        with atomic(path) as scratch:
            shutil.copyfile(source, scratch)


def _restore(path: Path, backup: Path | None) -> None:
    """Put a file back as it was. With no `backup`, there was no such file."""
    if backup is None:
        if path.is_file():
            _replace(path, None)
    elif _hash(path) != _hash(backup):
        _replace(path, backup)
        with suppress(OSError):
            shutil.copystat(backup, path)


def _read_record(record: Path) -> Hashes:
    """Read the earlier set's hashes. A record that is missing or damaged counts as empty."""
    try:
        return {(str(name), str(digest)) for name, digest in json.loads(record.read_bytes())}
    except (OSError, ValueError, TypeError):
        return set()


def _hash(path: Path) -> str:
    if not path.is_file():
        return ""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise write_error(path, error) from None
