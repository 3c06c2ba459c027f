"""The cases and suites that ship with the package."""

import re
import tomllib
from pathlib import Path

_CASES = Path(__file__).parent / "cases"
_SUITES = Path(__file__).parent / "suites"


def bundled_cases() -> dict[str, Path]:
    """Return the file of each case, by name, in alphabetical order."""
    paths = sorted(_CASES.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}


def tables_of(name: str) -> list[Path]:
    """List the CSV files that a bundled case names. There are none if there is no such case."""
    path = bundled_cases().get(name)
    if path is None:
        return []
    data = tomllib.loads(path.read_text(encoding="utf-8"))
    return [_CASES / value for value in data.values() if str(value).endswith(".csv")]


def suite_files() -> dict[str, Path]:
    """Return the file of each bundled suite, by name."""
    return {path.stem: path for path in sorted(_SUITES.glob("*.json"))}


def describe(path: Path) -> dict[str, str]:
    """Describe a case by its problem, and by the first clause of the comment that heads it."""
    text = path.read_text(encoding="utf-8")
    comment_lines = text.split("\n\n")[0].splitlines()
    comment = " ".join(line.removeprefix("#").strip() for line in comment_lines)
    first_clause = re.split(r"[.:;,](?: |$)", comment)[0]
    return {"problem": tomllib.loads(text)["problem"], "description": first_clause}
