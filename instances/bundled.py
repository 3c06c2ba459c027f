"""The cases that ship with the package."""

import re
import tomllib
from pathlib import Path

_FOLDER = Path(__file__).parent / "cases"


def bundled_cases() -> dict[str, Path]:
    """The file of each case, by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def tables_of(name: str) -> list[Path]:
    """The files that a bundled case names; none if there is no such case."""
    path = bundled_cases().get(name)
    data = tomllib.loads(path.read_text(encoding="utf-8")) if path else {}
    return [_FOLDER / value for value in data.values() if str(value).endswith(".csv")]


def suite_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.with_name("suites").glob("*.json"))}


def describe(path: Path) -> dict[str, str]:
    """A case's problem, and the first sentence of its header."""
    text = path.read_text(encoding="utf-8")
    header = " ".join(line[1:].strip() for line in text.split("\n\n")[0].splitlines())
    return {
        "problem": tomllib.loads(text)["problem"],
        "description": re.split(r"[.:;,](?: |$)", header)[0],
    }
