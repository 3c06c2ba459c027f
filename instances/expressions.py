"""A user's Pyomo model as it was when declared: every expression as written, in plain data.

Nothing is simplified, so the same Pyomo expressions can be built from it again, in any process.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

Role = Literal["decision", "figure", "helper"]
"""A `decision` is part of a plan, a `figure` follows from one, and a `helper` does neither."""


class Term(NamedTuple):
    """One node of an expression. Its `inputs` are the positions of earlier terms."""

    operator: str
    """The name of a function, or `sum`, `number`, `parameter` or `variable`."""
    inputs: tuple[int, ...] = ()
    data: Any = None
    """A sum's weights, a number's value, a parameter's name and index, or a variable's position."""


class WrittenVariable(NamedTuple):
    """Its bounds are terms, since they may depend on parameters."""

    name: str
    key: Any
    role: Role
    lower: int | None
    upper: int | None
    is_whole: bool


class WrittenConstraint(NamedTuple):
    """lower <= body <= upper, each given as the position of a term."""

    name: str
    key: Any
    body: int
    lower: int | None
    upper: int | None


class WrittenModel(NamedTuple):
    terms: tuple[Term, ...] = ()
    variables: tuple[WrittenVariable, ...] = ()
    constraints: tuple[WrittenConstraint, ...] = ()
    objective: int | None = None
    objective_name: str = ""
    parameters: Mapping[tuple[str, str], Any] = {}
    """The values of the mutable parameters, by name and index."""

    def value_of(self, constant: Term) -> Any:
        """Of a number or a parameter."""
        if constant.operator == "parameter":
            return self.parameters[constant.data]
        return constant.data

    def terms_under(self, roots: Iterable[int]) -> list[int]:
        """These terms and all that they are made of, each after its own inputs."""
        found = set(roots)
        waiting = list(found)
        while waiting:
            new = set(self.terms[waiting.pop()].inputs) - found
            found |= new
            waiting += new
        return sorted(found)
