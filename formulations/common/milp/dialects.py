"""Each solver's own names for its options, and what can be read from its log."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from maintopt.formulations.common.milp.calls import Incumbent
from maintopt.formulations.common.runs.clocks import clock

_NUMBER = r"-?\d[\d.]*(?:e[-+]?\d+)?"
_NEVER = "(?!)"


class Dialect(NamedTuple):
    """The first three are names of options, and those from `version` on are patterns of the log."""

    gap: str | None = None
    time_limit: str | None = None
    seed: str | None = None
    no_presolve: Mapping[str, Any] = {}
    bound_rounding: float = 0.0
    """The most by which the log's bound is rounded up, beyond a share of its size."""
    version: str = _NEVER
    nodes: str = _NEVER
    bound: str = _NEVER
    incumbent: str = _NEVER
    """With the group `value`, and `seconds` if the solver tells them."""
    gap_at_stop: str = _NEVER
    """The absolute gap at which a search was ended."""
    searched_all: str = _NEVER
    """Shows that the log is full enough to have told of any such ending."""
    unbounded: str = _NEVER
    infeasible: str = _NEVER
    refused_option: str = _NEVER


_DIALECTS = {
    "cbc": Dialect(
        "ratioGap",
        "sec",
        "randomCbcSeed",
        {"presolve": "off", "preprocess": "off"},
        bound_rounding=5e-4,
        version=r"Version: (\S+)",
        nodes=r"Enumerated nodes: +(\d+)",
        bound=rf"Lower bound: +({_NUMBER})",
        incumbent=rf"Integer solution of (?P<value>{_NUMBER}) .*\((?P<seconds>[\d.]+) seconds\)",
        # After a restart CBC may stop at a gap, and yet sum up as if it had searched everything.
        gap_at_stop=rf"Exiting as integer gap of ({_NUMBER})",
        searched_all=r"Search completed|Optimal - objective value|Optimal objective",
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
        unbounded=r"(?m)^(?:LP|PROBLEM|LP RELAXATION) HAS (?:UNBOUNDED|NO DUAL FEASIBLE)",
        infeasible=r"(?m)^(?:LP|PROBLEM) HAS NO (?:PRIMAL |INTEGER )?FEASIBLE SOLUTION",
        refused_option=r"(Invalid .*)",
    ),
    "scip": Dialect(
        "limits/gap",
        "limits/time",
        "randomization/randomseedshift",
        # With no presolve, SCIP's search for symmetry can crash or hang on a nonlinear model.
        {"presolving/maxrounds": 0, "misc/usesymmetry": 0},
        nodes=r"Solving Nodes +: (\d+)",
        incumbent=rf"^[^ ] *(?P<seconds>[\d.]+)s\|.*\| *(?P<value>{_NUMBER}) *\|[^|]*\|[^|]*$",
    ),
    "gurobi": Dialect(
        "MIPGap", "TimeLimit", "Seed", {"Presolve": 0}, nodes=r"Explored (\d+) nodes"
    ),
    "cplex": Dialect("mip_tolerances_mipgap", "timelimit", "randomseed"),
    "xpress": Dialect("miprelstop", "maxtime", "randomseed"),
}


@dataclass
class Log:
    """What a solver has printed, and for a program how long that was at some times."""

    text: io.StringIO = field(default_factory=io.StringIO)
    began: float = field(default_factory=clock)
    lengths: dict[int, float] = field(default_factory=dict)

    def incumbents(self, dialect: Dialect) -> list[Incumbent]:
        """The values of the plans that it tells of, each with the time when it was found."""
        found = []
        for line in re.finditer(dialect.incumbent, self.text.getvalue(), re.MULTILINE):
            seen = min(
                (at for size, at in self.lengths.items() if size >= line.end()), default=clock()
            )
            if seconds := line.groupdict().get("seconds"):
                seen = min(seen, self.began + float(seconds))
            found.append(Incumbent(seen, float(line["value"])))
        return found


def family_of(solver: str) -> str:
    """The solver that an interface of this name leads to, as `scip_direct` does to `scip`."""
    return next((name for name in _DIALECTS if name in solver), solver)


def dialect_of(solver: str) -> Dialect:
    return _DIALECTS.get(family_of(solver), Dialect())


def last_in(log: str, pattern: str) -> str | None:
    found = re.findall(pattern, log, re.MULTILINE)
    return found[-1] if found else None
