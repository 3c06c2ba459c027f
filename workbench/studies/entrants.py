"""Methods as they enter a comparison or a campaign: named, and with their settings."""

import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from maintopt.formulations.common.runs.control import Solver, Start
from maintopt.instances.errors import InputError, quote
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import Record
from maintopt.instances.validation import validate
from maintopt.problems.description import Exact
from maintopt.solving.cases import Case
from maintopt.solving.methods import Method, find_method, stated_solver
from maintopt.solving.starts import find_start

_MOST_GRID_POINTS = 10_000


class Entrant(Record):
    """A method as it enters a comparison: under a name, with any parameters, solver or start."""

    method: Any
    name: Annotated[str, Field(strict=True, min_length=1)] | None = None
    params: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    solver: Annotated[str, Field(strict=True)] | None = None
    solver_options: dict[str, Any] = Field(default_factory=dict)
    solver_log: Any = None
    start: Any = None

    @property
    def label(self) -> str:
        base = self.method
        if not isinstance(base, str):
            base = getattr(base, "__name__", "own")
        settings = _settings(self.params) + ([self.solver] if self.solver else [])
        settings += _settings(self.solver_options)
        if self.start is not None:
            is_named = isinstance(self.start, str | os.PathLike)
            settings.append(f"start={Path(self.start).name if is_named else 'plan'}")
        return self.name or (f"{base}({', '.join(settings)})" if settings else base)

    def find(self, case: Case, start: Start, comparing_solvers: bool) -> Method:
        solver = stated_solver(self.solver, self.solver_options, self.solver_log)
        method = find_method(case, self.method, self.params, solver)
        return replace(method, start=start, comparing_solvers=comparing_solvers)

    def uses_solver(self, case: Case) -> bool:
        described = case.problem.methods.get(self.method) if isinstance(self.method, str) else None
        return isinstance(described, Exact) and described.uses_solver

    def with_usual_solver(self, case: Case, usual: Solver | None) -> "Entrant":
        """Under the same label. A method that names its own solver takes only the log."""
        if usual is None or not self.uses_solver(case):
            return self
        changes: dict[str, Any] = {"name": self.label, "solver_log": self.solver_log or usual.log}
        if self.solver in (None, usual.name):
            changes |= {
                "solver": usual.name,
                "solver_options": {**usual.options, **self.solver_options},
            }
        return self.model_copy(update=changes)

    def start_on(self, case: Case, usual: Any, folder: Path = Path()) -> Start:
        """Its own start if it has one, and else the `usual` one."""
        return find_start(case, usual if self.start is None else self.start, folder)

    def on_grid(self, subject: str) -> Iterator["Entrant"]:
        """An entrant for each combination of the grid's values."""
        if twice := self.grid.keys() & self.params.keys():
            raise InputError(f"{subject}: {min(twice)} is in both params and grid; keep one")
        if math.prod(map(len, self.grid.values())) > _MOST_GRID_POINTS:
            raise InputError(f"{subject}: grid has over {_MOST_GRID_POINTS:,} points; use fewer")
        for values in itertools.product(*self.grid.values()):
            point = dict(zip(self.grid, values, strict=True))
            name = (
                f"{self.name}({', '.join(_settings(point))})" if self.name and point else self.name
            )
            yield self.model_copy(update={"name": name, "params": self.params | point, "grid": {}})


def _settings(params: Mapping[str, Any]) -> list[str]:
    return [f"{key}={value}" for key, value in params.items()]


def with_log_of(method: Method, *run: object, folder: Path = Path()) -> Method:
    """Each of many runs has its own log, with what tells the `run` added to the file's name."""
    if (log := method.solver.log) is None:
        return method
    words = [re.sub(r"[^\w.=-]+", "_", str(word)).strip("_") for word in run]
    named = folder / log.with_stem("-".join([log.stem, *words]))
    return replace(method, solver=method.solver._replace(log=named))


def compares_solvers(entrants: list[Entrant]) -> bool:
    """Whether `exact` is there with different solvers."""
    exact = [e for e in entrants if e.method == "exact" or (e.solver and e.method != "milp")]
    return len({entrant.solver or "highs" for entrant in exact}) > 1


def to_entrants(methods: Any, subject: str) -> list[Entrant]:
    """From names, functions and tables of keys."""
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",")]
    alone = callable(methods) or isinstance(methods, Mapping)
    entrants: dict[str, Entrant] = {}
    for number, entry in enumerate([methods] if alone else methods, 1):
        stated = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
        if "name" in stated:
            stated.setdefault("method", stated["name"])
        if "grid" in stated:
            stated["grid"] = plain_copy(stated["grid"], subject)
        place = f"{subject}, method {number}"
        for entrant in validate(Entrant, stated, place).on_grid(place):
            if not (isinstance(entrant.method, str) or callable(entrant.method)):
                raise InputError(f"{subject}: {quote(entrant.method)} is no method; give its name")
            if entrants.setdefault(entrant.label, entrant) is not entrant:
                twice = f"{quote(entrant.label)} is there twice"
                raise InputError(f"{subject}: {twice}; give each a name")
    return list(entrants.values())
