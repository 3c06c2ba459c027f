"""Which of the methods that prove or bound is the strongest on an instance."""

from maintopt.formulations.pm import dp, exact
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.groups.partition import groups_in_series
from maintopt.formulations.pm.proofs.relaxation.lagrangian import why_not_relax

_FEW_COMPONENTS, _FEW_CELLS = 5, 150
"""Label setting is likely to finish on so few components, or components times periods."""


def strongest_method(evaluator: Evaluator) -> str:
    components, periods = evaluator.shape
    small = components <= _FEW_COMPONENTS or components * periods <= _FEW_CELLS
    if small and not dp.objection(evaluator):
        return "dp"
    only_the_model = why_not_relax(evaluator) and not groups_in_series(evaluator.system)
    return "exact" if only_the_model and exact.fits(evaluator) else "bound"
