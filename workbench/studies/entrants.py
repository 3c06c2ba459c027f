"""Methods as they enter a comparison or a campaign: named, and with their settings."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from maintopt.instances.errors import InputError, quote
from maintopt.instances.schema import Record
from maintopt.instances.validation import validate
from maintopt.solving.cases import Case
from maintopt.solving.methods import Method, find_method


class Entrant(Record):
    """A method as it enters a comparison: under a name, with parameters or a solver if wanted."""

    method: Any
    name: Annotated[str, Field(strict=True, min_length=1)] | None = None
    params: dict[str, Any] = Field(default_factory=dict)
    solver: Annotated[str, Field(strict=True)] | None = None

    @property
    def label(self) -> str:
        base = (
            self.method if isinstance(self.method, str) else getattr(self.method, "__name__", "own")
        )
        settings = [f"{key}={value}" for key, value in self.params.items()]
        settings += [self.solver] if self.solver else []
        return self.name or (f"{base}({', '.join(settings)})" if settings else base)

    def find(self, case: Case) -> Method:
        return find_method(case, self.method, self.params, self.solver)


def to_entrants(methods: Any, subject: str) -> list[Entrant]:
    """From names, functions and tables of keys."""
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",")]
    entrants: list[Entrant] = []
    for number, entry in enumerate([methods] if callable(methods) else methods, 1):
        stated = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
        if "name" in stated:
            stated.setdefault("method", stated["name"])
        entrant = validate(Entrant, stated, f"{subject}, method {number}")
        if not (isinstance(entrant.method, str) or callable(entrant.method)):
            raise InputError(f"{subject}: {quote(entrant.method)} is no method; give its name")
        if entrant.label in [earlier.label for earlier in entrants]:
            raise InputError(f"{subject}: {quote(entrant.label)} is there twice; give each a name")
        entrants.append(entrant)
    return entrants
