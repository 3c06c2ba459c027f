"""Between a plan of orders and its codes: the model's variables, and the digits of `enumerate`."""

from functools import lru_cache
from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.enumeration import Listing
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.milp.building import Model
from maintopt.formulations.common.milp.proving import Choices
from maintopt.formulations.proactive.candidates import Candidates, crew_spans, plain_candidates
from maintopt.formulations.proactive.evaluation import Evaluator


def choices_in(evaluator: Evaluator, model: Model) -> Choices:
    """The binaries of a model from `build_model`, and how they stand for decisions."""
    return choices_of(model, plain_candidates(evaluator))


def choices_of(model: Model, candidates: Candidates) -> Choices:
    """The binaries of the model of these `candidates`, and how they stand for decisions."""

    def decode(ones: Array) -> Array:
        placed = candidates.only(ones[: candidates.size])
        decisions = np.zeros((2, len(model.risks)), dtype=int)
        decisions[:, placed.risk] = [placed.choice, placed.step]
        return decisions

    def encode(decisions: Array) -> Array | None:
        choices, steps = decisions
        is_placed = choices[candidates.risk] == candidates.choice
        is_placed &= steps[candidates.risk] == candidates.step
        if is_placed.sum() != np.count_nonzero(choices):
            return None
        return np.append(is_placed, choices == 0)

    return Choices([*model.order.values(), *model.no_action.values()], decode, encode)


def implied_by(evaluator: Evaluator, decisions: Array) -> dict[str, Any]:
    """The values that a plan gives to the model's variables for the crews at work."""
    choices, steps = decisions
    starts, ends = evaluator.orders.busy(evaluator.orders.risks, choices, steps)
    instants = _instants(evaluator)[:, None]
    under_way = ((starts <= instants) & (instants < ends)).sum(axis=1)
    return {"under_way": dict(enumerate(under_way.tolist()))}


@lru_cache(maxsize=1)
def _instants(evaluator: Evaluator) -> Array:
    """The model's instants. They are kept, since a search asks for them with every plan."""
    return crew_spans(evaluator, plain_candidates(evaluator)).instants


def listing(evaluator: Evaluator) -> Listing:
    """Every portfolio of orders, for the method `enumerate`.

    Each has a digit for each risk: 0 for no action, or else the number of one of its orders.
    """
    candidates = plain_candidates(evaluator)
    risks = len(evaluator.orders.risks)
    counts = np.bincount(candidates.risk, minlength=risks)
    of_earlier_risks = counts.cumsum() - counts
    # Entry 0 is no action, and the candidates follow.
    choice_of = np.append(0, candidates.choice)
    step_of = np.append(0, candidates.step)

    def choices_and_steps(digits: Array) -> tuple[Array, Array]:
        entry = np.where(digits > 0, of_earlier_risks + digits, 0)
        return choice_of[entry], step_of[entry]

    def decisions(digits: Array) -> Array:
        return np.stack(choices_and_steps(digits), axis=1)

    def evaluate_batch(digits: Array) -> Scores:
        choices, steps = choices_and_steps(digits)
        costs = evaluator.costs(choices, steps).sum(axis=1)
        return Scores(costs, _broken_limits(evaluator, choices, steps))

    cells_a_plan = risks * (risks + len(evaluator.max_uses))
    return Listing(counts + 1, evaluate_batch, decisions, cells_a_plan)


def _broken_limits(evaluator: Evaluator, choices: Array, steps: Array) -> Array:
    """How many limits each plan breaks. Shape of the arguments: plans by risks."""
    orders = evaluator.orders
    uses = (choices[..., None] == np.arange(len(evaluator.max_uses))).sum(axis=1)
    overused = (uses > evaluator.max_uses).sum(axis=1)

    starts, ends = orders.busy(orders.risks, choices, steps)
    # Plans by risks by risks: whether the second's work is under way when the first's starts.
    is_under_way = (starts[:, None] <= starts[..., None]) & (starts[..., None] < ends[:, None])
    overloaded = (is_under_way.sum(axis=2) > evaluator.crews).sum(axis=1)

    broken: Array = (overused + overloaded).astype(float)
    broken[orders.price(orders.risks, choices, steps).sum(axis=1) > evaluator.budget] += 1
    return broken
