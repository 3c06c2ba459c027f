"""Random tiny variants, each stated twice: for Pyomo, and in plain Python on a plan.

Plans and their values come from the other oracles. Only `disagreements` uses the package, to get
the results that it checks.
"""

import itertools
import math
import random
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import MaxExpression

import maintopt
from oracles import bridges, failures, plant, proactive

_MOST_PLANS = 700


class Evaluation(NamedTuple):
    """A plan under the problem itself, before the variant's term and constraint."""

    cost: float
    feasible: bool
    metrics: dict


def _pm_evaluator(data, options):
    by_period = []
    cost, _, feasible = failures.enumerate_plans(data, by_period)

    def evaluate(plan):
        place = tuple(schedules.index(list(plan[i])) for i, schedules in options.items())
        metrics = {name: [period[name][place] for period in by_period] for name in by_period[0]}
        return Evaluation(float(cost[place]), feasible[place], metrics)

    return evaluate


def _bridges_evaluator(data, _):
    _, points, _, feasible = bridges.enumerate_plans(data)

    def evaluate(plan):
        row = bridges.row_of(data, plan)
        cost, _, reliability = points[row].tolist()
        return Evaluation(cost, feasible[row], {"reliability": reliability})

    return evaluate


def _proactive_evaluator(data, _):
    rows = {risk["id"]: proactive.orders_by_time(data, risk) for risk in data["risks"]}

    def evaluate(plan):
        orders = []
        for risk, choices in rows.items():
            order = plan.get(risk)
            orders.append(choices[(order["action"], order["time"]) if order else None])
        cost = float(sum(order[0] for order in orders))
        return Evaluation(cost, proactive.keeps_limits(data, orders), {})

    return evaluate


_EVALUATORS = {
    "pm": _pm_evaluator,
    "bridges": _bridges_evaluator,
    "proactive": _proactive_evaluator,
}


def _pm(seed, rng):
    data = (plant, failures)[seed % 2].random_instance(seed)
    actions, periods = [action["id"] for action in data["actions"]], range(1, data["periods"] + 1)
    rows = [list(row) for row in itertools.product(actions, repeat=len(periods))]
    options = {part["id"]: rows for part in data["components"]}
    leaves = []
    for _ in range(5):
        i, n, a = rng.choice(list(options)), rng.choice(periods), rng.choice(actions)
        leaves.append(
            (lambda m, i=i, n=n, a=a: m.act[i, n, a], lambda p, _, i=i, n=n, a=a: p[i][n - 1] == a)
        )
    n = rng.choice(periods)
    figures = [
        (lambda m: m.setup[n], lambda p, _: any(row[n - 1] != actions[0] for row in p.values())),
        (lambda m: m.down[n], lambda _, metrics: metrics["downtime"][n - 1]),
        (lambda m: m.reliability[n], lambda _, metrics: metrics["reliability"][n - 1]),
    ]
    return data, options, leaves, rng.choice([*figures, *leaves[:3]])


def _bridges(seed, rng):
    data = bridges.random_instance(seed)
    programmes = [programme["id"] for programme in bridges.programmes_of(data)]
    options = {defect["id"]: [None, *programmes] for defect in data["defects"]}
    leaves = [
        (lambda m, d=d, k=k: m.assign[d, k], lambda p, _, d=d, k=k: p.get(d) == k)
        for d, k in rng.choices(list(itertools.product(options, programmes)), k=5)
    ]
    figure = lambda m: m.reliability, lambda _, metrics: metrics["reliability"]
    return data, options, leaves, figure if "structure" in data and seed % 2 else leaves[0]


def _proactive(seed, rng):
    data = proactive.random_instance(seed)
    options = {}
    pairs = []
    for risk in data["risks"]:
        options[risk["id"]] = [None]
        for action, time in filter(None, proactive.orders_by_time(data, risk)):
            options[risk["id"]].append({"action": action, "time": time})
            pairs.append((risk["id"], action))
    leaves = [
        (lambda m, r=r: m.no_action[r], lambda p, _, r=r: r not in p)
        for r in rng.choices(list(options), k=3)
    ]
    for r, a in rng.choices(pairs, k=2 if pairs else 0):
        leaves.append(
            (
                lambda m, r=r, a=a: sum(m.order[r, a, :]),
                lambda p, _, r=r, a=a: p.get(r, {}).get("action") == a,
            )
        )
    return data, options, leaves, leaves[0]


def random_variant(seed):
    """The instance's data, a function for `extend`, the best cost, and a function that gives any
    plan's cost. A cost is infinite if a limit is broken."""
    rng = random.Random(f"variant {seed}")
    for attempt in itertools.count(1000 * seed):
        data, options, leaves, figure = (_pm, _bridges, _proactive)[seed % 3](attempt, rng)
        if math.prod(map(len, options.values())) <= _MOST_PLANS:
            break
    plans = [
        {k: v for k, v in zip(options, each, strict=True) if v}
        for each in itertools.product(*options.values())
    ]
    evaluate = _EVALUATORS[data["problem"]](data, options)
    money = max(abs(evaluate(plan).cost) for plan in plans) / 10 or 1.0
    u, v, w = ([rng.randint(-2, 3) for _ in leaves] for _ in range(3))
    kind, row_kind, limit = rng.randrange(7), rng.randrange(6), rng.randint(0, 3)

    def algebra(x, y, biggest):
        """The term, and whether the constraint holds, for Pyomo's values and plain ones alike."""
        a, b, c = (
            sum(k * each for k, each in zip(weights, x, strict=True)) for weights in (u, v, w)
        )
        terms = [0, a + 6, a * b, (a - 1) ** 2, abs(a - b), biggest([a, b, 1]), x[0] * y - y]
        rows = [
            c + 7 * x[0] >= limit,
            c + 7 * x[1] <= limit + 4,
            x[0] + x[1] + x[2] == 1,
            x[0] * c + 9 * x[1] >= limit,
            abs(c + 9 * x[1]) <= limit,
            y + x[2] <= 0.9,
        ]
        return money * terms[kind], rows[row_kind]

    def function(model):
        term, row = algebra([leaf(model) for leaf, _ in leaves], figure[0](model), MaxExpression)
        model.mine = pyo.Constraint(expr=row)
        return term

    def judge(plan):
        found = evaluate(plan)
        x = [1 * leaf(plan, found.metrics) for _, leaf in leaves]
        term, holds = algebra(x, 1 * figure[1](plan, found.metrics), max)
        return found.cost + term if holds and found.feasible else math.inf

    return data, function, min(map(judge, plans)), judge


def disagreements(seed, searches=("memetic", "ga")):
    """A line for each method whose result on this seed's variant is wrong, or is not proved."""
    data, function, best, judge = random_variant(seed)
    variant = maintopt.extend(data, function)

    def agree(one, other, share):
        return math.isclose(one, other, rel_tol=failures.tolerance(data, share), abs_tol=1e-9)

    for method in ("enumerate", "exact", "milp", *searches):
        result = maintopt.solve(variant, method, objectives="cost", evaluations=200, time_limit=20)
        if result.plan is not None and not agree(judge(result.plan), result.objective, 1e-7):
            yield f"WRONG {seed}: {result} is worth {judge(result.plan)}"
        if method in searches:
            continue
        if result.status not in ("optimal", "infeasible"):
            yield f"unproved {seed}: {result}, against {best}"
        elif not agree(result.objective if result.plan is not None else math.inf, best, 1e-6):
            yield f"WRONG {seed}: {result}, against {best}"
