"""Writing files: whole or not at all, and with users' text kept as text."""

import csv
import io
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError
from maintopt.instances.reading.cells import shield, storable

Rows = Iterable[Sequence[Any]]

_NARROWEST_COLUMN, _WIDEST_COLUMN, _ROWS_FOR_WIDTH = 13, 50, 1_000
_MOST_ROWS_INLINE = 1_000


class WriteError(InputError):
    """A file could not be written, and is as it was."""

    result: Any = None
    """What was to be written, if the caller has no other way to get it."""


def write_error(path: Path, error: OSError) -> WriteError:
    remedy = "choose another"
    # This is how Windows refuses a file that a spreadsheet program has open.
    if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (Path's can raise)
        remedy = "close the file if it is open in another program, and run this again"
    return WriteError(f"{path} cannot be written ({error.strerror or error}); {remedy}")


@contextmanager
def _scratch_in(folder: Path, suffix: str = "") -> Iterator[Path]:
    """A new, empty file.

    It is not made by `tempfile`, whose files stay private to their owner when they are moved, and
    which on Windows tries name after name in a folder that cannot be written to.
    """
    folder.mkdir(parents=True, exist_ok=True)
    scratch = folder / f".{secrets.token_hex(6)}{suffix}"
    scratch.touch(exist_ok=False)
    try:
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is complete."""
    try:
        if path.exists() and not path.is_file():
            raise WriteError(f"{path} is not an ordinary file; give a file name")
        target = Path(os.path.realpath(path))
        with _scratch_in(target.parent, path.suffix) as scratch:
            yield scratch
            if os.name == "posix" and target.exists():
                with suppress(OSError):  # not every file system has permissions
                    shutil.copymode(target, scratch)
            scratch.replace(target)
    except OSError as error:
        raise write_error(path, error) from None


def check_folder(folder: Path) -> None:
    """Fail now, and not after a long run, if nothing can be written here."""
    try:
        with _scratch_in(folder):
            pass
    except OSError as error:
        reason = f"is no folder that can be written to ({error.strerror})"
        raise InputError(f"{folder} {reason}; choose another") from None


def check_file(path: Path) -> None:
    """The same, for a file."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    check_folder(path.parent)


def is_same_file(one: Path, other: Path) -> bool:
    """The file system is asked, as on macOS and Windows, Log.csv and log.csv are one file."""
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[Any]) -> None:
    read = [Path(path) for path in inputs]
    for path in outputs:
        if any(is_same_file(path, other) for other in read):
            raise InputError(f"{path} is an input, and would be written over; choose another name")


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode(encoding, "backslashreplace"))


def to_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False)


def write_csv(path: Path, rows: Rows) -> None:
    write_cells(path, ([shield(c) if isinstance(c, str) else c for c in row] for row in rows), ",")


def write_cells(path: Path, rows: Rows, delimiter: str) -> None:
    """Beyond ASCII it has a byte-order mark, or spreadsheet programs guess the encoding wrong."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def write_xlsx(path: Path, rows: Sequence[Sequence[Any]]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet")
    sheet.freeze_panes = "B2"
    for column, values in enumerate(zip(*rows[:_ROWS_FOR_WIDTH], strict=True), 1):
        shown = (f"{own:.6g}" if isinstance(own, float) else str(own) for own in values)
        width = max(_NARROWEST_COLUMN, 2 + max(map(len, shown)))
        sheet.column_dimensions[get_column_letter(column)].width = min(_WIDEST_COLUMN, width)

    def as_text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, storable(value))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in rows:
        sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    with atomic(path) as scratch:
        book.save(scratch)


def write_instance(
    path: Path, data: Mapping[str, Any], header: Sequence[str], keep: Iterable[Any] = ()
) -> None:
    """As JSON or TOML, with long lists in CSV files beside it, and over no file to `keep`."""
    tables = {
        key: path.with_name(f"{path.stem}-{key}.csv")
        for key, rows in data.items()
        if isinstance(rows, list) and len(rows) > _MOST_ROWS_INLINE
    }
    check_not_inputs([path, *tables.values()], keep)
    for key, table in tables.items():
        write_csv(table, [list(data[key][0]), *(list(row.values()) for row in data[key])])
    data = {**data, **{key: table.name for key, table in tables.items()}}
    if path.suffix.lower() == ".json":
        write_text(path, to_json({"description": " ".join(header)} | data) + "\n")
    else:
        comments = "".join(f"# {_one_line(line)}\n" for line in header)
        write_text(path, f"{comments}\n{to_toml(data)}")


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def to_toml(data: Mapping[str, Any]) -> str:
    """Laid out like the bundled cases: a row of a list on each line."""
    lines = []
    for key, value in data.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines += ["", f"{_key(key)} = [", *(f"  {toml_value(row)}," for row in value), "]"]
        else:
            lines.append(f"{_key(key)} = {toml_value(value)}")
    return "\n".join(lines).lstrip("\n") + "\n"


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {toml_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)
