"""What a run is known by in a database: a hash of everything that bears on its result.

Stored keys must match in every later release. So a key holds only what the user stated, and never
a default: a new field or parameter then leaves old keys as they were.
"""

import hashlib
import json
from collections.abc import Iterable

from maintopt.solving.cases import Case
from maintopt.solving.methods import Method
from maintopt.solving.settings import Limits
from maintopt.solving.starts import start_identity
from maintopt.studies.entrants import Entrant


def run_keys(
    name: str,
    case: Case,
    entrant: Entrant,
    method: Method,
    code: str | None,
    limits: Limits,
    seeds: Iterable[int],
) -> list[str]:
    """Make the key of each seed's run of one method on one instance.

    `name` is the instance's name in its campaign, and `code` tells a user's method from any other.
    """
    identity = [
        name,
        case.fingerprint,
        case.evaluator.objectives,
        entrant.label,
        method.name,
        entrant.params,
        method.solver.name,
        {"time_limit": limits.time_limit, "evaluations": limits.evaluations},
        code,
    ]
    if not method.start.built:
        identity.append(start_identity(case, method.start))
    if method.solver.options:
        identity.append(dict(method.solver.options))
    if method.comparing_solvers and method.uses_solver and method.name != "milp":
        identity.append("on the same model")
    text = json.dumps(identity, sort_keys=True, default=repr)
    return [hashlib.sha256(f"{text}{seed}".encode()).hexdigest() for seed in seeds]
