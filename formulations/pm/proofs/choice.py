"""Which of the methods that prove or bound is the strongest on an instance."""

from maintopt.formulations.pm.groups.schedule import schedulable_series
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs import dp, exact
from maintopt.formulations.pm.proofs.patterns.tree import widest_block

_FEW_CELLS = 150
"""Label setting is likely to finish on so few components times periods."""

_FEW_MEMBERS, _FEW_PERIODS = 7, 3
"""The relaxation is weak on a block of more members, which labels alone bear for a few periods."""


def strongest_method(evaluator: Evaluator) -> str:
    components, periods = evaluator.shape
    widest = widest_block(evaluator.system)
    suits_labels = widest <= _FEW_MEMBERS or (
        periods <= _FEW_PERIODS and widest <= 2 * _FEW_MEMBERS
    )
    if suits_labels and components * periods <= _FEW_CELLS and not dp.objection(evaluator):
        return "dp"
    needs_model = widest > _FEW_MEMBERS or dp.objection(evaluator)
    if needs_model and not schedulable_series(evaluator) and exact.fits(evaluator):
        return "exact"
    return "bound"
