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

from maintopt.instances.display import is_list_of_rows
from maintopt.instances.errors import InputError
from maintopt.instances.reading.cells import shield, storable

_Rows = Iterable[Sequence[Any]]

_NARROWEST_COLUMN = 13
_WIDEST_COLUMN = 50
_COLUMN_PADDING = 2

_ROWS_FOR_WIDTH = 1_000
"""A workbook's columns are made wide enough for so many of the first rows."""

_MOST_ROWS_INLINE = 1_000
"""An instance's longer lists go to CSV files, since TOML is slow to read."""


class WriteError(InputError):
    """A file could not be written, and is as it was."""

    result: Any = None
    """What was to be written, if the caller has no other way to get it."""


def write_error(path: Path, error: OSError) -> WriteError:
    """Turn the system's refusal to write a file into an error with a remedy."""
    remedy = "choose another"
    # This is how Windows refuses a file that a spreadsheet program has open.
    if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (Path's can raise)
        remedy = "close the file if it is open in another program, and run this again"
    return WriteError(f"{path} cannot be written ({error.strerror or error}); {remedy}")


@contextmanager
def _scratch_in(folder: Path, suffix: str = "") -> Iterator[Path]:
    """Provide a new, empty file, and remove it afterwards if it is still there.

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
    """Provide a scratch file to write to, which takes the place of `path` once it is complete."""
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
    """Fail now, and not after a long run, if no file can be written at this path."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    check_folder(path.parent)


def is_same_file(one: Path, other: Path) -> bool:
    """Tell whether two paths lead to one file.

    The file system is asked, as on macOS and Windows, Log.csv and log.csv are one file.
    """
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[Any]) -> None:
    """Refuse to write any of the `outputs` over one of the `inputs`."""
    read = [Path(path) for path in inputs]
    for path in outputs:
        if any(is_same_file(path, other) for other in read):
            raise InputError(f"{path} is an input, and would be written over; choose another name")


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write a text file, whole or not at all."""
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode(encoding, "backslashreplace"))


def to_json(data: Any) -> str:
    """Encode data as strict JSON, which has no infinity and no NaN."""
    return json.dumps(data, allow_nan=False)


def write_csv(path: Path, rows: _Rows) -> None:
    """Write a CSV file in which a spreadsheet program will take no text for a formula."""
    shielded = ([shield(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    write_cells(path, shielded, ",")


def write_cells(path: Path, rows: _Rows, delimiter: str) -> None:
    """Write delimited text, with each cell as it is given."""
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows(rows)
    text = buffer.getvalue()
    # Beyond ASCII, spreadsheet programs need a byte-order mark, or they guess the encoding wrong.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")


def write_xlsx(path: Path, rows: Sequence[Sequence[Any]]) -> None:
    """Write a workbook of one sheet, with its first row and column frozen, and text as text."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet")
    sheet.freeze_panes = "B2"
    columns = zip(*rows[:_ROWS_FOR_WIDTH], strict=True)
    for number, values in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(number)].width = _column_width(values)

    def as_text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, storable(value))
        cell.data_type = "s"
        cell.number_format = "@"
        return cell

    for row in rows:
        sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    with atomic(path) as scratch:
        book.save(scratch)


def _column_width(values: Iterable[Any]) -> int:
    shown = (f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)
    needed = max(map(len, shown)) + _COLUMN_PADDING
    return min(_WIDEST_COLUMN, max(_NARROWEST_COLUMN, needed))


def write_instance(
    path: Path, data: Mapping[str, Any], header: Sequence[str], keep: Iterable[Any] = ()
) -> None:
    """Write an instance as JSON or TOML, with its long lists in CSV files beside it.

    The lines of `header` become its description or its opening comment. No file in `keep` is
    written over.
    """
    table_paths = {
        key: path.with_name(f"{path.stem}-{key}.csv")
        for key, rows in data.items()
        if isinstance(rows, list) and len(rows) > _MOST_ROWS_INLINE
    }
    check_not_inputs([path, *table_paths.values()], keep)
    document = dict(data)
    for key, table_path in table_paths.items():
        headings = list(data[key][0])
        body = [list(row.values()) for row in data[key]]
        write_csv(table_path, [headings, *body])
        document[key] = table_path.name
    if path.suffix.lower() == ".json":
        write_text(path, to_json({"description": " ".join(header)} | document) + "\n")
    else:
        comments = "".join(f"# {_one_line(line)}\n" for line in header)
        write_text(path, f"{comments}\n{to_toml(document)}")


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def to_toml(data: Mapping[str, Any]) -> str:
    """Encode data as TOML that is laid out like the bundled cases, with one row on each line."""
    lines = []
    for key, value in data.items():
        if is_list_of_rows(value):
            rows = [f"  {toml_value(row)}," for row in value]
            lines += ["", f"{_key(key)} = [", *rows, "]"]
        else:
            lines.append(f"{_key(key)} = {toml_value(value)}")
    return "\n".join(lines).lstrip("\n") + "\n"


def toml_value(value: Any) -> str:
    """Encode one value as TOML, on one line."""
    if isinstance(value, Mapping):
        pairs = [f"{_key(key)} = {toml_value(inner)}" for key, inner in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    # JSON's scalars are TOML's, but TOML also wants the character DEL escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)
