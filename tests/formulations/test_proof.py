"""A bound that a plan refutes is dropped in a user's run, and fails a test."""

import math

import numpy as np
import pytest

import maintopt
from maintopt.formulations.common.milp import proving
from maintopt.formulations.common.proof import Proof

PLAN = np.zeros(1)


@pytest.mark.false_bound
def test_a_plan_drops_only_the_bounds_that_it_beats():
    proof = Proof()
    proof.claim(5.0, "sound")
    proof.claim(math.inf, "faulty")
    proof.offer(PLAN, 10.0, "a search")
    assert proof.bounds == {"sound": 5.0}


@pytest.mark.false_bound
def test_a_refuted_claim_leaves_its_sources_earlier_bound():
    proof = Proof()
    proof.offer(PLAN, 10.0, "a search")
    proof.claim(5.0, "faulty")
    proof.claim(11.0, "faulty")
    assert proof.bounds == {"faulty": 5.0}


@pytest.mark.parametrize("source", ["faulty", "highs"])
def test_a_claim_above_the_plan_fails_a_test(source):
    proof = Proof()
    proof.offer(PLAN, 10.0, "a search")
    with pytest.raises(pytest.fail.Exception, match=f"11.0 from '{source}'"):
        proof.claim(11.0, source)


def test_a_plan_below_a_bound_fails_a_test():
    proof = Proof()
    proof.claim(11.0, "faulty")
    with pytest.raises(pytest.fail.Exception, match=r"10\.0 from 'a search'"):
        proof.offer(PLAN, 10.0, "a search")


def test_rounding_refutes_nothing():
    proof = Proof()
    proof.offer(PLAN, 10.0, "a search")
    proof.claim(10.0 + 1e-9, "sound")
    assert proof.gap_closed


def test_a_solvers_bound_that_its_next_plan_refutes_does_not_fail_a_test(monkeypatch):
    """The check of a solver expects false claims, even one that it has already passed on."""
    best = maintopt.solve("pm-4x4").objective
    honest = proving.solve_model
    calls = []

    def loses_plans_at_first(model, *arguments):
        calls.append(model)
        if len(calls) > 1:
            return honest(model, *arguments)
        model.act["c1", 4, "replace"].fix(1)
        answer = honest(model, *arguments)
        model.act["c1", 4, "replace"].unfix()
        answer.bound = 1.001 * best
        return answer

    monkeypatch.setattr(proving, "solve_model", loses_plans_at_first)
    result = maintopt.solve("pm-4x4", "milp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert len(calls) > 1
