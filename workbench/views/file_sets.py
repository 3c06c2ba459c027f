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
from itertools import count
from pathlib import Path

from maintopt.instances.errors import listed, warn
from maintopt.instances.writing import WriteError, atomic, write_error, write_text

Hashes = set[tuple[str, str]]
"""Names of files, each with the hash of what we wrote there."""


class FileSet:
    """The files are first written elsewhere, as drafts. `paths` are where they will be."""

    def __init__(self, folder: Path, drafts: Path) -> None:
        self.paths: list[Path] = []
        self._folder, self._drafts = folder, drafts

    def draft(self, name: str) -> Path:
        """Where to write the file of this name."""
        self.paths.append(self._folder / name)
        return self._drafts / name


@contextmanager
def file_set(main: Path, keep: Collection[str] = (), related: str = "") -> Iterator[FileSet]:
    """The set that is known by its `main` file. After any failure, the folder is as it was.

    Files of the earlier set that are not written again are removed, except any to `keep`. A user's
    file that is written over is kept as a copy. One that stays gets a warning if its name fits the
    pattern `related`, as it could be taken for part of the set.
    """
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            drafts, backups = Path(scratch, "drafts"), Path(scratch, "backups")
            backups.mkdir()
            yield (files := FileSet(main.parent, drafts))
            had_a_set = main.exists()
            copies = _put_in_place(main, files.paths, drafts, backups, keep)
            others = sorted({*main.parent.iterdir()} - {*files.paths})
    except OSError as error:
        raise write_error(main, error) from None
    for path, copy in copies.items():
        warn(path, f"it was written again, and the version that was there is now {listed([copy])}")
    if had_a_set and (left := [path.name for path in others if re.fullmatch(related, path.name)]):
        warn(main.parent, f"these files are not from this run, and were left there: {listed(left)}")


def _put_in_place(
    main: Path, paths: list[Path], drafts: Path, backups: Path, keep: Collection[str]
) -> dict[Path, str]:
    """Gives the name of each copy that it has kept."""
    record = main.with_name(f".{main.name}.sha256")
    earlier, new = _read_record(record), {(path.name, _hash(drafts / path.name)) for path in paths}
    ours, names = {digest for _, digest in earlier | new}, {name for name, _ in earlier}
    unwritten = {*main.parent.iterdir()} - {*paths} if earlier else set()
    stale = [p for p in unwritten if p.name in names and (p.name, _hash(p)) in earlier]
    # Beside a main file with no record, there is no telling whose the files are.
    whose = "earlier" if main.exists() and not earlier else "yours"
    theirs = [p for p in paths if p.is_file() and p.stat().st_size and _hash(p) not in ours]
    copies = {path: _name_for_copy(path, whose) for path in theirs}

    with ExitStack() as undo:

        def put(path: Path, source: Path | None) -> None:
            """Make `path` a copy of `source`, or with none remove it, in a way that is undone."""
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
    with suppress(WriteError):  # the record that is there still serves
        write_text(record, json.dumps(sorted(new | {e for e in earlier if e[0] in keep})))
    return {path: copy.name for path, copy in copies.items()}


def _replace(path: Path, source: Path | None) -> None:
    if source is None:
        path.unlink(missing_ok=True)
    else:
        with atomic(path) as scratch:
            shutil.copyfile(source, scratch)


def _restore(path: Path, backup: Path | None) -> None:
    if backup is None and not path.is_file():
        return
    if backup is None or _hash(path) != _hash(backup):
        _replace(path, backup)
        if backup:
            with suppress(OSError):
                shutil.copystat(backup, path)


def _name_for_copy(path: Path, whose: str) -> Path:
    """A free name; or one that has this very content, as it may after a kill."""
    copies = (path.with_stem(f"{path.stem} ({whose}{f' {n}' * (n > 1)})") for n in count(1))
    return next(copy for copy in copies if not copy.exists() or _hash(copy) == _hash(path))


def _read_record(record: Path) -> Hashes:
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
