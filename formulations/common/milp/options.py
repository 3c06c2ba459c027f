"""Whether the user's solver options leave a solver's proof and bound their meaning.

An option is trusted only if it is listed in `option_lists`. Any other is passed on, but might
change the question that the solver answers, so we then take only its plans.
"""

import math
from fnmatch import fnmatchcase
from typing import Any

from maintopt.formulations.common.milp.dialects import family_of
from maintopt.formulations.common.milp.option_lists import OPTION_LISTS, OptionList
from maintopt.formulations.common.runs.control import Solver
from maintopt.instances.errors import InputError, quote

_CHANGES_THE_QUESTION = ("cutoff", "objective_bound", "solve_relaxation", "nomip", "maximi")
"""With an option of such a name, `optimal` and `infeasible` would not be about the model."""

_NOT_LISTED = "is not known to keep the meaning of a proof"


def refuse_other_questions(solver: Solver) -> None:
    for name in solver.options:
        if any(word in name.lower() for word in _CHANGES_THE_QUESTION):
            why = "it would change what the solver proves; leave it out"
            raise InputError(f"the solver option {quote(name)} is refused, as {why}")


def doubts(solver: Solver) -> list[str]:
    """A note for each of the options with which the solver's claims cannot be taken."""
    known = _list_for(solver)
    return [
        f"The solver option {quote(name)} {why}. So no bound or proof is taken from {solver.name}."
        for name, value in solver.options.items()
        if (why := _doubt(known, name, value))
    ]


def allowed_gap(solver: Solver, objective: float) -> float:
    """How far under this objective the bound may be, if the solver stopped at the user's gap.

    It is only for solvers that do not tell their bound then, and is 0 for the others.
    """
    known = _list_for(solver)
    gap = 0.0
    for name, value in solver.options.items():
        size = _number(value)
        if _is_among(known, name, known.absolute_gaps):
            gap = max(gap, size)
        elif _is_among(known, name, known.relative_gaps):
            # It may be a share of the bound, which is the larger in size if both are negative.
            gap = max(gap, abs(objective) * size / (1 - size) if size < 1 else math.inf)
    return gap


def _list_for(solver: Solver) -> OptionList:
    return OPTION_LISTS.get(family_of(solver.name), OptionList())


def _doubt(known: OptionList, name: str, value: Any) -> str | None:
    """Why this option may change what a proof means; None if it does not."""
    for entry, default in known.tolerances.items():
        if _matches(known, name, entry):
            if _number(value) <= default:
                return None
            return f"is looser than its default of {default:g}, and so may lose the best plan"
    for entry, choices in known.choices.items():
        if _matches(known, name, entry):
            if str(value).strip().lower() in choices:
                return None
            return f"{_NOT_LISTED} when it is {quote(value)}"
    if _is_among(known, name, known.exceptions):
        return _NOT_LISTED
    if _is_among(known, name, f"{known.harmless} {known.absolute_gaps} {known.relative_gaps}"):
        return None
    return _NOT_LISTED


def _is_among(known: OptionList, name: str, entries: str) -> bool:
    return any(_matches(known, name, entry) for entry in entries.split())


def _matches(known: OptionList, name: str, entry: str) -> bool:
    """Whether the user's name for an option is one that this entry of a list stands for."""
    name = known.plain_name(name)
    entry = known.plain_name(entry)
    shortest, bracket, rest = entry.partition("(")
    if bracket:
        return name.startswith(shortest) and (shortest + rest.rstrip(")")).startswith(name)
    return fnmatchcase(name, entry)


def _number(value: Any) -> float:
    """What is no number counts as larger than any."""
    try:
        number = float(value)
    except ValueError:
        return math.inf
    return math.inf if math.isnan(number) else number
