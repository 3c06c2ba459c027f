"""Which method is chosen for a user who names none. The manual has the same table."""

from collections.abc import Callable
from functools import cached_property

from maintopt.formulations.pm.column_generation import bound
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.exact import method as exact
from maintopt.formulations.pm.labelling import dp
from maintopt.formulations.pm.milp.formulation import Formulation, reliability_forms

_FEW_CELLS = 150

_FEW_MEMBERS, _FEW_PERIODS = 7, 3
"""dp's relaxation is weak on a block of more members, which labels alone bear for a few periods."""

_FEW_MOVES_WITH_FLOWS, _FEW_MOVES, _FEW_CHOICES = 1_000, 15_000, 5_000
"""A solver is likely to finish a model of this size. Flows of probability make one far harder."""


class _Traits:
    def __init__(self, pm: PmModel) -> None:
        self.pm, self.cells = pm, pm.shape[0] * pm.shape[1]
        most_members = _FEW_MEMBERS * (2 if pm.shape[1] <= _FEW_PERIODS else 1)
        self.suits_labels = pm.system.widest_block <= most_members and not dp.objection(pm)
        self.can_bound, self.has_flows = not bound.objection(pm), reliability_forms(pm)[0].any()
        scheduled = sum(len(group.members) for group in bound.scheduled_groups(pm))
        self.splits = self.can_bound and scheduled == pm.shape[0]

    @cached_property
    def layout(self) -> Formulation | None:
        return exact.smallest_layout(self.pm)

    @property
    def has_small_model(self) -> bool:
        most = _FEW_MOVES_WITH_FLOWS if self.has_flows else _FEW_MOVES
        return self.layout is not None and self.layout.moves <= most


CHOICES: tuple[tuple[str, str, Callable[[_Traits], object]], ...] = (
    (
        "dp",
        f"There are at most {_FEW_CELLS} components times periods, `dp` takes the instance, and no "
        f"block that cannot be taken apart has more than {_FEW_MEMBERS} members (or twice "
        f"that over at most {_FEW_PERIODS} periods).",
        lambda case: case.suits_labels and case.cells <= _FEW_CELLS,
    ),
    (
        "bound",
        "The objective is cost, the system is a series of components and small groups, and there "
        f"are over {_FEW_CHOICES:,} components times periods times actions.",
        lambda case: case.splits and case.pm.cost.size > _FEW_CHOICES,
    ),
    (
        "exact",
        f"The Pyomo model has at most {_FEW_MOVES:,} moves, or {_FEW_MOVES_WITH_FLOWS:,} if it "
        "needs a flow of probability.",
        lambda case: case.has_small_model,
    ),
    (
        "bound",
        "The objective is cost, and either the system is such a series or only its size keeps it "
        "from the first row.",
        lambda case: case.splits or case.suits_labels,
    ),
    ("exact", "The Pyomo model is small enough to build.", lambda case: case.layout),
    ("bound", "The objective is cost.", lambda case: case.can_bound),
)
"""The first row that holds decides."""


def strongest_method(evaluator: Evaluator) -> str | None:
    """None if only a search applies."""
    traits = _Traits(evaluator.pm)
    return next((method for method, _, holds in CHOICES if holds(traits)), None)
