"""Small Pyomo models drawn from every operator, and Pyomo's own values for all their plans."""

import itertools
import math
import random

import pyomo.environ as pyo
from pyomo.core.expr import MaxExpression, MinExpression

import maintopt

SEARCHES = ("memetic", "sa", "tabu", "ga", "greedy")
NUMBERS = (1, 2, 3, -1, -2, 10, 0.1, 0.2, 0.3, 0.5, 0.7, -0.1, 1 / 3)
DOMAINS = ((0, 1), (0, 1), (0, 1), (0, 3), (-2, 2), (1, 4))
FUNCTIONS = (
    *(abs, pyo.sqrt, pyo.exp, pyo.log, pyo.log10, pyo.ceil, pyo.floor),
    *(pyo.sin, pyo.cos, pyo.tan, pyo.sinh, pyo.cosh, pyo.tanh),
    *(pyo.asin, pyo.acos, pyo.atan, pyo.asinh, pyo.acosh, pyo.atanh),
)


def linear(draw, variables):
    chosen = draw.sample(variables, draw.randint(1, len(variables)))
    if draw.random() < 0.5:
        total = sum(draw.choice([1, 1, 2, -1, 3]) * variable for variable in chosen)
        total += draw.choice([0, 0, 1, -1])
        return total / draw.choice([1, 1, 1, 3, 10])
    return sum(draw.choice(NUMBERS) * variable for variable in chosen) + draw.choice([0, *NUMBERS])


def condition(draw, value):
    limit = draw.choice([0, 1, 2, 0.1, 0.3, 0.6, 0.8])
    ranged = pyo.inequality(-limit, value, limit, strict=draw.random() < 0.5)
    return draw.choice([value <= limit, value >= limit, value < limit, value == limit, ranged])


def expression(draw, variables, depth, is_plain):
    """A plain one has only operators that may have a linear form."""
    if depth == 0:
        return linear(draw, variables)

    def part():
        return expression(draw, variables, draw.randrange(depth), is_plain)

    kinds = {
        "sum": lambda: part() + draw.choice(NUMBERS) * part(),
        "product": lambda: part() * part(),
        "ratio": lambda: draw.choice([1, part()]) / part(),
        "power": lambda: part() ** draw.choice([2, 2, 3, 4, 6, 0.5, 1.5, -1, -2]),
        "variable power": lambda: draw.choice([2, 0.5, draw.choice(variables)]) ** part(),
        "max": lambda: MaxExpression([part(), draw.choice([0, 1, part()])]),
        "min": lambda: MinExpression([part(), part(), draw.choice(NUMBERS)]),
        "if": lambda: pyo.Expr_if(condition(draw, part()), part(), draw.choice([0, part()])),
        "common function": lambda: draw.choice(FUNCTIONS[:7])(part()),
        "any function": lambda: draw.choice(FUNCTIONS)(part()),
    }
    if is_plain:
        kinds |= {"abs": lambda: abs(part()), "square": lambda: part() ** 2}
        return kinds[draw.choice(["sum", "product", "square", "abs", "max", "min"])]()
    return kinds[draw.choice([*kinds, "common function", "sum"])]()


def value_of(expression):
    """None where Pyomo has no real value for it, or for one of its powers."""
    waiting = [expression]
    try:
        while waiting:
            node = waiting.pop()
            if not math.isfinite(pyo.value(node, exception=False)):
                return None
            if getattr(node, "is_expression_type", bool)():
                waiting += node.args
    except (ArithmeticError, TypeError):
        return None
    return float(pyo.value(expression))


def set_plan(model, plan):
    for variable, value in zip(model.x.values(), plan, strict=True):
        variable.set_value(value)


def plans_of(model):
    return list(itertools.product(*(range(x.lb, x.ub + 1) for x in model.x.values())))


def random_model(seed):
    """Each limit is the value of its row for some plan, so that ties are common."""
    draw = random.Random(seed)
    model = pyo.ConcreteModel()
    is_plain = seed % 3 == 0
    domains = DOMAINS[:4] if is_plain else DOMAINS
    bounds = [draw.choice(domains) for _ in range(draw.randint(2, 4))]
    model.x = pyo.Var(range(len(bounds)), domain=pyo.Integers, bounds=lambda _, k: bounds[k])
    variables = list(model.x.values())
    model.rows = pyo.ConstraintList()
    for _ in range(draw.randint(0, 2)):
        body = expression(draw, variables, draw.randint(0, 2), is_plain)
        set_plan(model, draw.choice(plans_of(model)))
        limit = value_of(body) or 0
        model.rows.add(draw.choice([body <= limit, body >= limit, body <= limit, body == limit]))
    objective = expression(draw, variables, draw.randint(1, 3), is_plain)
    objective += linear(draw, variables)
    model.objective = pyo.Objective(expr=objective, sense=draw.choice([1, -1]))
    return model


def outcome_of(model, plan):
    """The objective, turned so that less is better, and the most by which a row is missed."""
    set_plan(model, plan)
    objective = value_of(model.objective.expr)
    bodies = [value_of(row.body) for row in model.rows.values()]
    if objective is None or None in bodies:
        return math.inf, math.inf
    miss = 0.0
    for row, body in zip(model.rows.values(), bodies, strict=True):
        lower = -math.inf if row.lb is None else row.lb
        upper = math.inf if row.ub is None else row.ub
        nearest = min(max(body, lower), upper)
        miss = max(miss, abs(body - nearest) / max(1.0, abs(nearest)))
    return int(model.objective.sense) * objective, miss


def fault_in(result, model, outcomes):
    """What Pyomo's values contradict in a result, if anything."""
    sense = int(model.objective.sense)
    best = min((value for value, miss in outcomes.values() if miss == 0), default=math.inf)
    margin = 2e-6 * abs(best) + 1e-12 if best < math.inf else 0
    if result.status == "infeasible" and best < math.inf:
        return f"is infeasible, but a plan has {sense * best}"
    if result.bound is not None and sense * result.bound > best + margin:
        return f"has the bound {result.bound}, but a plan has {sense * best}"
    if result.status not in ("optimal", "feasible"):
        return None
    value, miss = outcomes[tuple(result.plan["x"].get(str(k), 0) for k in model.x)]
    if miss > 1e-8:
        return f"has a plan that misses a row by {miss}"
    if result.objective != sense * value:
        return f"has the objective {result.objective}, but Pyomo gives {sense * value}"
    if result.status == "optimal" and value > best + margin:
        return f"is optimal at {result.objective}, but a plan has {sense * best}"
    return None


def check(seed, solvers=("highs",)):
    """For each method: its name, its status, and its fault or None."""
    model = random_model(seed)
    outcomes = {plan: outcome_of(model, plan) for plan in plans_of(model)}
    problem = maintopt.declare(model)
    runs = {method: {"method": method, "evaluations": 60} for method in SEARCHES}
    runs["enumerate"] = {"method": "enumerate"}
    for solver in solvers:
        runs[f"exact {solver}"] = {"method": "exact", "solver": solver, "time_limit": 5}
        runs[f"milp {solver}"] = {"method": "milp", "solver": solver, "time_limit": 5}
    for label, keywords in runs.items():
        try:
            result = maintopt.solve(problem, **keywords)
        except maintopt.InputError as error:
            is_declined = "solver" in keywords and "enumerate" in str(error)
            yield label, "declined", None if is_declined else str(error)
            continue
        fault = fault_in(result, model, outcomes)
        if label == "enumerate" and result.status not in ("optimal", "infeasible"):
            fault = fault or "has proved nothing"
        yield label, result.status, fault
