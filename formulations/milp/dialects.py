"""Each solver's own names for its options, and what can be read from its log."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_NUMBER = r"-?\d[\d.]*(?:e[-+]?\d+)?"
_NEVER = "(?!)"


class Dialect(NamedTuple):
    """The first three are names of options, and those from `version` on are patterns of the log."""

    gap: str | None = None
    time_limit: str | None = None
    seed: str | None = None
    no_presolve: Mapping[str, Any] = {}
    version: str = _NEVER
    nodes: str = _NEVER
    bound: str = _NEVER
    incumbent: str = _NEVER
    """With the group `value`, and `seconds` if the solver tells them."""
    stopped_at_gap: str = _NEVER
    infeasible: str = _NEVER
    refused_option: str = _NEVER


_DIALECTS = {
    "cbc": Dialect(
        "ratioGap",
        "sec",
        "randomCbcSeed",
        {"presolve": "off", "preprocess": "off"},
        version=r"Version: (\S+)",
        nodes=r"Enumerated nodes: +(\d+)",
        bound=rf"Lower bound: +({_NUMBER})",
        incumbent=rf"Integer solution of (?P<value>{_NUMBER}) .*\((?P<seconds>[\d.]+) seconds\)",
        stopped_at_gap="within gap tolerance",
        refused_option=r"((?:No|Short) match for \S+|\S+ is illegal.*|.* valid range is.*)",
    ),
    # GLPK gets no gap: if it stops at one, it reports no proof.
    "glpk": Dialect(
        None,
        "tmlim",
        "seed",
        {"nointopt": "", "nopresol": ""},
        version=r"Solver,? v?(\d\S*)",
        nodes=r"; (\d+)\)$",
        bound=rf">= +({_NUMBER})",
        incumbent=rf">>>>> +(?P<value>{_NUMBER})",
        infeasible=r"(?m)^(?:LP|PROBLEM) HAS NO (?:PRIMAL |INTEGER )?FEASIBLE SOLUTION",
        refused_option=r"(Invalid .*)",
    ),
    "scip": Dialect(
        "limits/gap",
        "limits/time",
        "randomization/randomseedshift",
        {"presolving/maxrounds": 0},
        nodes=r"Solving Nodes +: (\d+)",
        incumbent=rf"^[^ ] *(?P<seconds>[\d.]+)s\|.*\| *(?P<value>{_NUMBER}) *\|[^|]*\|[^|]*$",
    ),
    "gurobi": Dialect(
        "MIPGap", "TimeLimit", "Seed", {"Presolve": 0}, nodes=r"Explored (\d+) nodes"
    ),
    "cplex": Dialect("mip_tolerances_mipgap", "timelimit", "randomseed"),
    "xpress": Dialect("miprelstop", "maxtime", "randomseed"),
}


def dialect_of(solver: str) -> Dialect:
    return next((dialect for name, dialect in _DIALECTS.items() if name in solver), Dialect())


def last_in(log: str, pattern: str) -> str | None:
    found = re.findall(pattern, log, re.MULTILINE)
    return found[-1] if found else None
