"""A model as an LP or MPS file that any solver reads rightly."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from maintopt.formulations.common.milp.building import add_under_free_name, pyo
from maintopt.formulations.common.milp.matrix import objective_of
from maintopt.instances.errors import InputError
from maintopt.instances.writing import atomic

FORMATS = ("lp", "mps")

_LONGEST_NAME = 70
"""CBC refuses or crashes on names of about 100 characters, and Pyomo adds a few."""

NEGATED = "The objective is maximised, so this MPS file minimises its negative."


class _Labeler:
    """Readable names, reduced to characters that are safe in both formats, and kept distinct."""

    def __init__(self) -> None:
        self._labels: dict[int, str] = {}
        self._uses: dict[str, int] = {}

    def __call__(self, component: Any) -> str:
        if id(component) not in self._labels:
            name = unicodedata.normalize("NFKD", component.getname(fully_qualified=True))
            name = name.replace("'", "").translate(str.maketrans("[]", "()"))
            label = re.sub(r"[^A-Za-z0-9_(),]+", "_", name)
            if len(label) > _LONGEST_NAME:
                label = f"{label[: _LONGEST_NAME // 2]}__{label[-_LONGEST_NAME // 2 :]}"
            count = self._uses.get(label, 0) + 1
            self._uses[label] = count
            self._labels[id(component)] = label if count == 1 else f"{label}#{count}"
        return self._labels[id(component)]


def check_format(path: Path) -> str:
    """The format that this file's name asks for."""
    kind = path.suffix.lower()[1:]
    if kind not in FORMATS:
        raise InputError(f"{path}: a model is written as LP or MPS; end the name in .lp or .mps")
    return kind


@contextmanager
def minimising(model: Any, scale: float = 1.0) -> Iterator[Any]:
    """For a while, the model minimises its objective, negated if need be, times the `scale`."""
    original = objective_of(model)
    minimised = pyo.Objective(expr=scale * int(original.sense) * original.expr)
    add_under_free_name(model, "minimised_objective", minimised)
    original.deactivate()
    try:
        yield minimised
    finally:
        model.del_component(minimised)
        original.activate()


def write_model(model: Any, path: Path) -> list[str]:
    """Write the file, and give the notes that its reader needs. They are in it as comments too.

    MPS has no agreed way to say "maximise": CBC ignores the usual one, and GLPK refuses it.
    """
    from pyomo.opt import WriterFactory

    kind = check_format(path)
    objective = objective_of(model)
    negated = kind == "mps" and objective.sense == pyo.maximize
    notes = []
    if negated:
        notes.append(NEGATED)
    if objective.local_name == "lowest_log_reliability":
        notes.append("The objective is the natural logarithm of the lowest reliability.")
    options: dict[str, Any] = {"labeler": _Labeler()}
    if kind == "mps":
        options["skip_objective_sense"] = True
    with atomic(path) as scratch, minimising(model) if negated else nullcontext():
        WriterFactory(kind)(model, str(scratch), lambda _: True, options)
        text = scratch.read_text(encoding="utf-8")
        if kind == "mps":  # without the word FREE, CBC may read by fixed columns
            text = re.sub(r"(?m)^NAME .*", f"NAME {_safe(model.local_name)} FREE", text, count=1)
        mark = "*" if kind == "mps" else "\\"
        scratch.write_text("".join(f"{mark} {note}\n" for note in notes) + text, encoding="utf-8")
    return notes


def _safe(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "_", name)[:_LONGEST_NAME] or "model"
