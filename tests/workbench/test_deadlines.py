"""Steps that would take long are not begun once the time is up. No test here reads a clock."""

import numpy as np
import pytest

import maintopt
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.proactive.candidates import worthwhile
from maintopt.formulations.proactive.model import order_model
from maintopt.heuristics.encodings.pm.construction import construct
from maintopt.heuristics.run import Run
from maintopt.solving.cases import open_case


class Frozen(Control):
    """Its clock does not move."""

    elapsed = 0.0


def test_no_model_is_built_that_could_not_be_solved_in_time():
    evaluator = open_case("proactive-gas-network-crews").evaluator
    columns = worthwhile(evaluator, 10**6, Control())
    with pytest.raises(LimitReached):
        order_model(evaluator, columns, Frozen(time_limit=1e-4))


def test_large_plans_are_not_all_repaired_after_the_limit():
    case = open_case(maintopt.generate("bridges", bridges=500, defects=3000))
    run = Run(case.problem.encoding(case.evaluator), Frozen(time_limit=0.0))
    everything = np.ones((200, 3000), dtype=run.space.dtype)
    changed = (run.repaired(everything) != everything).any(axis=1)
    assert changed[0] and not changed[-1]


@pytest.mark.parametrize(("seconds", "all_differ"), [(1.0, True), (0.0, False)])
def test_large_plans_are_drawn_afresh_only_before_the_limit(seconds, all_differ):
    case = open_case(maintopt.generate("bridges", bridges=500, defects=3000))
    run = Run(case.problem.encoding(case.evaluator), Frozen(time_limit=seconds))
    genes = run._sampled(700)
    assert genes.shape == (700, 3000)
    assert (genes[:300] != genes[333:633]).any() == all_differ


def test_a_hurried_first_plan_of_a_large_system_is_feasible():
    evaluator = open_case(maintopt.generate("pm", components=500, periods=52)).evaluator
    assert (
        evaluator.pm.evaluate_batch(construct(evaluator.pm, Frozen(time_limit=1.0))).violation.min()
        == 0
    )
