"""SCIP on the direct nonlinear pm model, for trees of Weibull components.

Set up as a careful user would: ages in periods, linear ageing with tight bounds, a variable for
each node of the structure, linear downtime, one thread, and the same gap as ours.
"""

import itertools
import json
import math
import sys
import time
from typing import Any

import pyscipopt as scip

import maintopt


def solve(instance: Any, seconds: float) -> tuple[bool, float | None, float, float]:
    """Whether it proved its plan, the plan's cost by our evaluator, its bound, and the time."""
    began = time.perf_counter()
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-6, "lp/threads": 1})
    periods, cost = range(instance.periods), 0.0
    act, reliability = {}, {}
    for part in instance.components:
        age, oldest = (part.age / instance.period_length,) * 2
        for n in periods:
            before, age, added = age, model.addVar(lb=0), 0.0
            shares = [model.addVar(lb=0, ub=oldest) for _ in instance.actions]
            for action, share in zip(instance.actions, shares, strict=True):
                chosen = act[part.id, n, action.id] = model.addVar(vtype="B")
                model.addCons(share <= oldest * chosen)
                added += (1 - action.restoration) * share + chosen / action.life_factor
                cost += part.cost(action) * chosen
            model.addCons(scip.quicksum(act[part.id, n, a.id] for a in instance.actions) == 1)
            model.addCons(scip.quicksum(shares) == before)
            model.addCons(age == added)
            oldest += max(1 / action.life_factor for action in instance.actions)
            model.chgVarUb(age, oldest)
            r = reliability[part.id, n] = model.addVar(lb=0, ub=1)
            factor = (instance.period_length / part.scale) ** part.shape
            hazard = age**part.shape
            if instance.ageing == "mission":
                start = model.addVar(lb=0, ub=oldest)
                kept = zip(instance.actions, shares, strict=True)
                model.addCons(start == scip.quicksum((1 - a.restoration) * s for a, s in kept))
                hazard -= start**part.shape
            model.addCons(r <= scip.exp(-factor * hazard))

    for n in periods:
        level = _reliability(
            model, instance.structure, {p.id: reliability[p.id, n] for p in instance.components}
        )
        routine = {p.id: act[p.id, n, instance.actions[0].id] for p in instance.components}
        model.addCons(level >= instance.min_reliability)
        used = (
            p.resource(a) * act[p.id, n, a.id]
            for p in instance.components
            for a in instance.actions
        )
        model.addCons(scip.quicksum(used) <= instance.resources)
        cost += instance.failure_cost * (1 - level)
        cost += instance.downtime_cost * (1 - _up(model, instance.structure, routine))
    model.setObjective(cost)
    model.optimize()
    elapsed, objective = time.perf_counter() - began, None
    if model.getNSols():
        plan = {
            part.id: [
                max(instance.actions, key=lambda a: model.getVal(act[part.id, n, a.id])).id
                for n in periods
            ]
            for part in instance.components
        }
        objective = maintopt.evaluate(instance, plan).objective
    return model.getStatus() in ("optimal", "gaplimit"), objective, model.getDualbound(), elapsed


def _reliability(model: Any, node: Any, parts: dict[str, Any]) -> Any:
    if isinstance(node, str):
        return parts[node]
    members = [_reliability(model, member, parts) for member in node.members]
    # Inclusion and exclusion, for at least k of the members.
    k, terms = node.needed, []
    for size in range(k, len(members) + 1):
        weight = (-1) ** (size - k) * math.comb(size - 1, k - 1)
        terms += [weight * scip.quickprod(some) for some in itertools.combinations(members, size)]
    level = model.addVar(lb=0, ub=1)
    model.addCons(level <= scip.quicksum(terms))
    return level


def _up(model: Any, node: Any, parts: dict[str, Any]) -> Any:
    if isinstance(node, str):
        return parts[node]
    members, up = [_up(model, member, parts) for member in node.members], model.addVar(vtype="B")
    for some in itertools.combinations(members, len(members) - node.needed + 1):
        model.addCons(up <= scip.quicksum(some))
    return up


if __name__ == "__main__":
    proved, cost, bound, took = solve(maintopt.load(json.load(sys.stdin)), float(sys.argv[1]))
    print(f"{proved=}, {cost=}, {bound=:.1f}, {took:.1f} s")
