"""What a user has declared in Pyomo, as plain data. A solver reads it as algebra, a search as
arrays.

Every expression is a `Form`: a constant plus a weighted sum of nodes. Node k is variable k if k is
0 or more, and otherwise operation -1 - k, which applies a function to earlier forms.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple


class Form(NamedTuple):
    constant: float = 0.0
    nodes: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()

    def terms(self) -> "zip[tuple[int, float]]":
        return zip(self.nodes, self.weights, strict=True)


class Variable(NamedTuple):
    """A `decision` is part of a plan, a `figure` follows from one, and a `helper` does neither."""

    name: str
    key: Any
    role: Literal["decision", "figure", "helper"]
    lower: float
    upper: float
    is_whole: bool

    @property
    def is_binary(self) -> bool:
        return self.is_whole and self.lower >= 0 and self.upper <= 1

    def __str__(self) -> str:
        return indexed(self.name, self.key)


class Operation(NamedTuple):
    function: str
    inputs: tuple[Form, ...]
    within: str
    """The Pyomo component in which it was first met."""


class Row(NamedTuple):
    """One constraint: lower <= body <= upper."""

    name: str
    key: Any
    body: Form
    lower: float
    upper: float


class Algebra(NamedTuple):
    variables: tuple[Variable, ...]
    operations: tuple[Operation, ...]
    rows: tuple[Row, ...]
    term: Form | None
    """A declared problem's objective, or what a variant adds to ours."""

    def variables_in(self, *forms: Form) -> set[int]:
        return {node for node in self.nodes_in(*forms) if node >= 0}

    def nodes_in(self, *forms: Form) -> set[int]:
        found, waiting = set[int](), list(forms)
        while waiting:
            new = set(waiting.pop().nodes) - found
            found |= new
            waiting += [form for node in new if node < 0 for form in self.operations[~node].inputs]
        return found

    def first_helper(self) -> Variable | None:
        return next((each for each in self.variables if each.role == "helper"), None)


@dataclass(frozen=True)
class Declaration:
    """What makes an instance a variant, or a problem of the user's own."""

    algebra: Algebra
    sense: int = 1
    price: Callable[[Mapping[str, Any]], Any] | None = field(default=None, compare=False)
    price_identity: str = ""
    again: Callable[[Any], Any] | None = field(default=None, compare=False)
    """Declares the same for a changed instance. It stays behind when a run goes to a worker."""

    @cached_property
    def digest(self) -> str:
        variables, operations, rows, term = self.algebra
        stated = variables, [each[:2] for each in operations], rows, term
        return hashlib.sha256(repr((stated, self.sense, self.price_identity)).encode()).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return Declaration, (self.algebra, self.sense, self.price, self.price_identity)


def key_text(key: Any) -> str:
    """An index as a plan has it: its parts joined by commas, and empty if there is none."""
    return "" if key is None else ",".join(map(str, key if isinstance(key, tuple) else [key]))


def indexed(name: str, key: Any) -> str:
    return name if key is None else f"{name}[{key_text(key)}]"
