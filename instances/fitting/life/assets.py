"""The names of assets and kinds in life records."""

import re
import unicodedata
from collections import defaultdict

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, warn
from maintopt.instances.fitting.life.terms import option_of
from maintopt.instances.reading.tables import ParsedTable

_BETWEEN_COLUMNS = "/"

_NO_NAME = re.compile(r"(?i)#?n/a|nan|null|<na>|#[a-z/0]+[!?]")
"""What databases and spreadsheets write for a value that is missing."""


def name_assets(table: ParsedTable, is_log: bool) -> None:
    """Leave in each row one name for its asset, such as 1/belt for a machine and a part."""
    keys = sorted(key for key in table.keys if option_of(key) == "asset")
    nameless = [
        f"{table.place(line, key)}: {quote(row[key])} names no asset; fill it in, or remove the row"
        for line, row in zip(table.lines, table.rows, strict=True)
        for key in keys
        if is_log and _NO_NAME.fullmatch(row[key])
    ]
    raise_if_any(str(table.path), nameless)
    cells_of: dict[str, list[str]] = {}
    for row in table.rows if len(keys) > 1 else ():
        cells = [row.pop(key) for key in keys]
        name = row["asset"] = _BETWEEN_COLUMNS.join(cells)
        if cells_of.setdefault(name, cells) != cells:
            raise InputError(f"{table.path}: two assets would be called {quote(name)}; rename one")
    _unify_letter_case(table)


def _unify_letter_case(table: ParsedTable) -> None:
    """An asset in two spellings is one asset. Kinds stay apart, unless an asset has both."""
    for names in _spelt_alike(table, "asset"):
        warn(table.path, f"the assets {listed(names)} are taken for one")
        for row in table.rows:
            if row.get("asset") in names:
                row["asset"] = names[0]
    first_kinds: dict[tuple[str, str], str] = {}
    for row in table.rows:
        if "asset" in row and "by" in row:
            row["by"] = first_kinds.setdefault((row["asset"], _plainly(row["by"])), row["by"])
    for names in _spelt_alike(table, "by"):
        warn(
            table.path, f"{listed(names)} are fitted apart; if they are one kind, spell them alike"
        )


def _spelt_alike(table: ParsedTable, key: str) -> list[list[str]]:
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for row in table.rows:
        if key in row:
            spellings[_plainly(row[key])][row[key]] = None
    return [list(names) for names in spellings.values() if len(names) > 1]


def _plainly(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
