"""Preventive maintenance: which action for which component in each period."""

from functools import cached_property
from typing import Any

from maintopt.formulations.common.result import Result
from maintopt.formulations.pm.column_generation import bound
from maintopt.formulations.pm.evaluation import plans
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.jobs import job_margins
from maintopt.formulations.pm.evaluation.plans import with_periods_kept
from maintopt.formulations.pm.evaluation.simulation import simulate
from maintopt.formulations.pm.exact import method as exact
from maintopt.formulations.pm.labelling import dp
from maintopt.formulations.pm.milp.building import build_model
from maintopt.formulations.pm.milp.formulation import reliability_forms
from maintopt.formulations.pm.milp.plans import choices_in, implied_by
from maintopt.formulations.pm.variants import PmOutline
from maintopt.heuristics.encodings.pm import Encoding
from maintopt.heuristics.searches import deap_ga, ga, greedy, lns, memetic, sa, tabu
from maintopt.instances.generators.pm import generate
from maintopt.instances.problems.pm import Instance
from maintopt.problems.description import (
    DefaultRule,
    Exact,
    Grounds,
    Problem,
    Search,
    enumeration,
    listing_by,
    milp,
)

_FEW_CELLS = 150
"""`dp` is likely to finish with so many components times periods."""

_FEW_MEMBERS = 7
"""The relaxation of `dp` is weak on a block with more members than this."""

_FEW_PERIODS = 3
"""Over so few periods, labels alone can bear a block that is twice as wide."""

_FEW_MOVES = 15_000
"""A solver is likely to finish a model of this size."""

_FEW_MOVES_WITH_FLOWS = 1_000
"""Flows of probability make a model far harder."""

_FEW_CHOICES = 5_000
"""With more components times periods times actions, `bound` comes before a solver."""


class Traits:
    """What the rules below ask about an instance. Each is worked out on first use."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._pm = evaluator.pm
        self._components, self._periods = evaluator.pm.shape

    @property
    def cells(self) -> int:
        """The number of components times periods."""
        return self._components * self._periods

    @property
    def choices(self) -> int:
        """The number of components times periods times actions."""
        return self._pm.cost.size

    @cached_property
    def suits_labels(self) -> bool:
        """Whether `dp` takes the instance, and no block of its structure is too wide for it."""
        most_members = 2 * _FEW_MEMBERS if self._periods <= _FEW_PERIODS else _FEW_MEMBERS
        return self._pm.system.widest_block <= most_members and not dp.objection(self._pm)

    @cached_property
    def can_bound(self) -> bool:
        """Whether `bound` takes the instance."""
        return not bound.objection(self._pm)

    @cached_property
    def decomposes(self) -> bool:
        """Whether `bound` takes the instance as a series of components and small groups."""
        scheduled = sum(len(group.members) for group in bound.scheduled_groups(self._pm))
        return self.can_bound and scheduled == self._components

    @cached_property
    def _moves(self) -> int | None:
        """The size of the smallest Pyomo model, or None if even that is too large to build."""
        smallest = exact.smallest_formulation(self._pm)
        return None if smallest is None else smallest.moves

    @property
    def has_model(self) -> bool:
        """Whether a Pyomo model is small enough to build."""
        return self._moves is not None

    @cached_property
    def has_small_model(self) -> bool:
        """Whether a solver is likely to finish that model."""
        has_flows = reliability_forms(self._pm)[0].any()
        most_moves = _FEW_MOVES_WITH_FLOWS if has_flows else _FEW_MOVES
        return self._moves is not None and self._moves <= most_moves

    @property
    def is_tiny(self) -> bool:
        """Whether `exact` finishes at once."""
        return exact.is_quick(self._evaluator)


# The manual has the rules that are put in words here as a table.
RULES = (
    DefaultRule(
        "dp",
        Grounds.STRONGEST,
        lambda traits: traits.suits_labels and traits.cells <= _FEW_CELLS,
        f"There are at most {_FEW_CELLS} components times periods, `dp` takes the instance, and no "
        f"block that cannot be taken apart has more than {_FEW_MEMBERS} members (or twice "
        f"that over at most {_FEW_PERIODS} periods).",
    ),
    DefaultRule(
        "bound",
        Grounds.STRONGEST,
        lambda traits: traits.decomposes and traits.choices > _FEW_CHOICES,
        "The objective is cost, the system is a series of components and small groups, and there "
        f"are over {_FEW_CHOICES:,} components times periods times actions.",
    ),
    DefaultRule(
        "exact",
        Grounds.STRONGEST,
        lambda traits: traits.has_small_model,
        f"The Pyomo model has at most {_FEW_MOVES:,} moves, or {_FEW_MOVES_WITH_FLOWS:,} if it "
        "needs a flow of probability.",
    ),
    DefaultRule(
        "bound",
        Grounds.STRONGEST,
        lambda traits: traits.decomposes or traits.suits_labels,
        "The objective is cost, and either the system is such a series or only its size keeps it "
        "from the first row.",
    ),
    DefaultRule(
        "exact",
        Grounds.STRONGEST,
        lambda traits: traits.has_model,
        "The Pyomo model is small enough to build.",
    ),
    DefaultRule(
        "bound", Grounds.STRONGEST, lambda traits: traits.can_bound, "The objective is cost."
    ),
    DefaultRule("exact", Grounds.QUICK, lambda traits: traits.is_tiny),
)


def headline(result: Result) -> dict[str, Any]:
    """Pick what a sweep follows: the cost of the jobs, and the worst period's reliability."""
    metrics = result.metrics or {}
    return {"action_cost": metrics["action_cost"], "least_reliability": min(metrics["reliability"])}


PROBLEM = Problem[Instance, Evaluator](
    name="pm",
    instance=Instance,
    generate=generate,
    evaluator=Evaluator,
    simulate=simulate,
    plan_to_table=plans.to_table,
    plan_from_table=plans.from_table,
    headline=headline,
    with_periods_kept=with_periods_kept,
    job_margins=job_margins,
    build_model=build_model,
    choices=choices_in,
    implied=implied_by,
    outline=lambda evaluator: PmOutline(evaluator, build_model, choices_in, implied_by),
    listing=listing_by(Encoding),
    exact=(
        Exact("dp", dp.solve),
        Exact("exact", exact.solve, uses_solver=True),
        Exact("bound", bound.solve, uses_solver=True, ends_in_a_search=True),
        milp(build_model, choices_in),
        enumeration(listing_by(Encoding)),
    ),
    encoding=Encoding,
    searches=(
        Search("memetic", memetic.search),
        Search("lns", lns.search),
        Search("sa", sa.search),
        Search("tabu", tabu.search),
        Search("ga", ga.search),
        Search("greedy", greedy.search),
        Search("deap-ga", deap_ga.search, by_default=False),
    ),
    for_few_evaluations="lns",
    rules=RULES,
    traits=Traits,
)
