"""Writing files: whole or not at all, and with users' text kept as text."""

import csv
import io
import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError
from maintopt.instances.reading.cells import shield

Rows = Iterable[Sequence[Any]]

_WIDEST_COLUMN = 50
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is complete."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file; give a file name")
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            scratch = Path(folder) / path.name
            yield scratch
            scratch.replace(os.path.realpath(path))
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); choose another") from None


def check_folder(folder: Path) -> None:
    """Fail now, and not after a long run, if nothing can be written here."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = f"is no folder that can be written to ({error.strerror})"
        raise InputError(f"{folder} {reason}; choose another") from None


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode(encoding, "backslashreplace"))


def to_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False)


def write_csv(path: Path, rows: Rows) -> None:
    """Beyond ASCII it has a byte-order mark, or spreadsheet programs guess the encoding wrong."""
    text = io.StringIO()
    csv.writer(text).writerows([shield(c) if isinstance(c, str) else c for c in r] for r in rows)
    write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def write_xlsx(path: Path, rows: Rows) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(line, column)
            if isinstance(value, str):
                text = _CONTROL_CHARACTERS.sub("\ufffd", value)
                cell.value = shield(text) if text.startswith("'") else text
                cell.data_type, cell.number_format = "s", "@"
            else:
                cell.value = value
            width = min(
                _WIDEST_COLUMN, 2 + len(f"{value:.6g}" if isinstance(value, float) else str(value))
            )
            size = sheet.column_dimensions[cell.column_letter]
            size.width = max(size.width, width)
    sheet.freeze_panes = "B2"
    with atomic(path) as scratch:
        book.save(scratch)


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
