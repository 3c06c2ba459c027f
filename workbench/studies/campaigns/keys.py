"""What a run is known by in a database: a hash of everything that bears on its result.

Stored keys must match in every later release. So a key holds only what the user stated, and never
a default: a new field or parameter then leaves old keys as they were.
"""

import hashlib
import inspect
import json
from collections.abc import Iterable
from contextlib import suppress

from maintopt.solving import own_methods
from maintopt.solving.cases import Case
from maintopt.solving.methods import Method
from maintopt.solving.settings import Limits
from maintopt.solving.starts import start_identity
from maintopt.studies.entrants import Entrant


def run_keys(
    name: str, case: Case, entrant: Entrant, method: Method, limits: Limits, seeds: Iterable[int]
) -> list[str]:
    """A key for each seed. The instance has this `name` in its campaign."""
    identity = [
        name,
        case.fingerprint,
        case.evaluator.objectives,
        entrant.label,
        method.name,
        entrant.params,
        method.solver,
        {"time_limit": limits.time_limit, "evaluations": limits.evaluations},
        _source_of(entrant) if method.kind == "own" else None,
    ]
    if not method.start.built:
        identity.append(start_identity(case, method.start))
    if method.comparing_solvers and method.uses_solver:
        identity.append("on the same model")
    text = json.dumps(identity, sort_keys=True, default=repr)
    return [hashlib.sha256(f"{text}{seed}".encode()).hexdigest() for seed in seeds]


def _source_of(entrant: Entrant) -> str | None:
    """So that a method whose module has been edited is run again."""
    function = own_methods.find_function(entrant.method, entrant.params)
    for holder in (inspect.getmodule(function), function):
        with suppress(OSError, TypeError):
            return inspect.getsource(holder)  # type: ignore[arg-type]
    return None
