"""Which of the methods that prove or bound is the strongest on an instance."""

from maintopt.formulations.pm.groups.schedule import schedulable_series
from maintopt.formulations.pm.model.layout import reliability_forms
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs import dp, exact
from maintopt.formulations.pm.proofs.patterns.tree import widest_block

_FEW_CELLS = 150
"""Label setting is likely to finish on so few components times periods."""

_FEW_MEMBERS, _FEW_PERIODS = 7, 3
"""The relaxation is weak on a block of more members, which labels alone bear for a few periods."""

_FEW_MOVES_WITH_FLOWS, _FEW_MOVES, _FEW_CHOICES = 1_000, 15_000, 5_000
"""A solver is likely to finish a model of this size. Flows of probability make one far harder."""


def strongest_method(evaluator: Evaluator) -> str | None:
    """None if only a search applies."""
    components, periods = evaluator.shape
    widest, objection = widest_block(evaluator.system), dp.objection(evaluator)
    narrow = widest <= (2 * _FEW_MEMBERS if periods <= _FEW_PERIODS else _FEW_MEMBERS)
    if narrow and components * periods <= _FEW_CELLS and not objection:
        return "dp"
    by_groups = evaluator.for_cost and schedulable_series(evaluator)
    has_flows = reliability_forms(evaluator)[0].any()
    if by_groups and (evaluator.cost.size > _FEW_CHOICES or (has_flows and not objection)):
        return "bound"
    if layout := exact.smallest_layout(evaluator):
        easy = layout.moves <= (_FEW_MOVES_WITH_FLOWS if has_flows else _FEW_MOVES)
        if easy or (not by_groups and (objection or not narrow)):
            return "exact"
    return "bound" if evaluator.for_cost else None
