"""A model as an LP or MPS file that any solver can read."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError
from maintopt.instances.writing import atomic

_LONGEST_LABEL = 200
"""Longer names are cut to this, and numbered if they then clash."""


class _Labeler:
    """Readable names, reduced to characters that are safe in both formats, and kept distinct."""

    def __init__(self) -> None:
        self._labels: dict[int, str] = {}
        self._uses: dict[str, int] = {}

    def __call__(self, component: Any) -> str:
        if id(component) not in self._labels:
            name = unicodedata.normalize("NFKD", component.getname(fully_qualified=True))
            name = name.replace("'", "").translate(str.maketrans("[]", "()"))
            label = re.sub(r"[^A-Za-z0-9_(),]+", "_", name)[:_LONGEST_LABEL]
            self._uses[label] = count = self._uses.get(label, 0) + 1
            self._labels[id(component)] = label if count == 1 else f"{label}#{count}"
        return self._labels[id(component)]


def check_format(path: Path) -> str:
    kind = path.suffix.lower()[1:]
    if kind not in ("lp", "mps"):
        raise InputError(f"{path}: a model is written as LP or MPS; end the name in .lp or .mps")
    return kind


def write_model(model: Any, path: Path) -> None:
    with atomic(path) as scratch:
        model.write(str(scratch), format=check_format(path), io_options={"labeler": _Labeler()})
