"""Random tiny variants, each stated twice: for Pyomo, and in plain Python on a plan."""

import itertools
import math
import random

import pyomo.environ as pyo
from pyomo.core.expr import MaxExpression

import maintopt
from oracles import bridges, failures, plant, proactive

_MOST_PLANS = 700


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
    model = maintopt.build_model(data, objectives="cost")
    options = {defect: [None, *model.programmes] for defect in model.defects}
    leaves = [
        (lambda m, d=d, k=k: m.assign[d, k], lambda p, _, d=d, k=k: p.get(d) == k)
        for d, k in rng.choices(list(model.assign), k=5)
    ]
    figure = lambda m: m.reliability, lambda _, metrics: metrics["reliability"]
    return data, options, leaves, figure if "structure" in data and seed % 2 else leaves[0]


def _proactive(seed, rng):
    data = proactive.random_instance(seed)
    seen = []
    maintopt.extend(data, lambda model: seen.extend(model.orders))
    options = {risk["id"]: [None] for risk in data["risks"]}
    for risk, action, step in seen:
        options[risk].append({"action": action, "time": step * maintopt.load(data).time_step})
    leaves = [
        (lambda m, r=r: m.no_action[r], lambda p, _, r=r: r not in p)
        for r in rng.choices(list(options), k=3)
    ]
    for r, a in (order[:2] for order in rng.choices(seen, k=2 if seen else 0)):
        leaves.append(
            (
                lambda m, r=r, a=a: sum(m.order[r, a, :]),
                lambda p, _, r=r, a=a: p.get(r, {}).get("action") == a,
            )
        )
    return data, options, leaves, leaves[0]


def random_variant(seed):
    """The instance's data, a function for `extend`, and the best cost, which is None with no
    plan."""
    rng = random.Random(f"variant {seed}")
    for attempt in itertools.count(1000 * seed):
        data, options, leaves, figure = (_pm, _bridges, _proactive)[seed % 3](attempt, rng)
        if math.prod(map(len, options.values())) <= _MOST_PLANS:
            break
    plans = [
        {k: v for k, v in zip(options, each, strict=True) if v}
        for each in itertools.product(*options.values())
    ]
    instance = maintopt.load(data)
    priced = [(plan, maintopt.evaluate(instance, plan, objectives="cost")) for plan in plans]
    money = max(abs(found.objective) for _, found in priced) / 10 or 1.0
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

    def cost(plan, found):
        x = [1 * leaf(plan, found.metrics) for _, leaf in leaves]
        term, holds = algebra(x, 1 * figure[1](plan, found.metrics), max)
        return found.objective + term if holds and found.feasible else math.inf

    def judge(plan):
        return cost(plan, maintopt.evaluate(instance, plan, objectives="cost"))

    return instance, function, min(cost(*each) for each in priced), judge


def disagreements(seed, searches=("memetic", "ga")):
    instance, function, best, judge = random_variant(seed)
    variant = maintopt.extend(instance, function)
    for method in ("enumerate", "exact", "milp", *searches):
        result = maintopt.solve(variant, method, objectives="cost", evaluations=200, time_limit=20)
        if result.plan is not None and not math.isclose(
            judge(result.plan), result.objective, rel_tol=1e-7, abs_tol=1e-9
        ):
            yield f"WRONG {seed}: {result} is worth {judge(result.plan)}"
        if method in searches:
            continue
        if result.status not in ("optimal", "infeasible"):
            yield f"unproved {seed}: {result}, against {best}"
        elif not math.isclose(
            result.objective if result.plan is not None else math.inf,
            best,
            rel_tol=1e-6,
            abs_tol=1e-9,
        ):
            yield f"WRONG {seed}: {result}, against {best}"
