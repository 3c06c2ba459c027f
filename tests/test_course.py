"""A worked solution of each assignment, handed out and marked by the commands on its page."""

import csv
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pages import ROOT, blocks, commands
from scipy import optimize

import maintopt


def do_the_least_that_will_do(instance):
    """Reasoning by hand finds a plan of three jobs at most; this tries them all."""
    jobs = list(itertools.product(["c1", "c2", "c3"], range(3), ["repair", "replace"]))
    priced = []
    for chosen in itertools.combinations_with_replacement(jobs, 3):
        plan = {part.id: ["service"] * 3 for part in instance.components}
        for part, period, action in chosen:
            plan[part][period] = action
        priced.append((maintopt.evaluate(instance, plan), plan))
    return min(priced, key=lambda pair: (not pair[0].feasible, pair[0].objective))[1]


def space_dates_evenly(instance):
    def plan(logs):
        return {"dates": (np.exp(logs[0]) + np.exp(logs[1]) * np.arange(5)).tolist()}

    start = np.log(instance.time_to_alarm.scale * np.array([0.7, 0.1]))
    return plan(
        optimize.minimize(lambda x: maintopt.evaluate(instance, plan(x)).objective, start).x
    )


def design_for_each_sample_size(instance):
    keys = ["sample_interval", "limit_width", "pm_interval"]
    bounds = np.log([getattr(instance.bounds, key) for key in keys])

    def plan(n, logs):
        return {"sample_size": n} | dict(zip(keys, np.exp(logs).tolist(), strict=True))

    def cost(logs, n):
        return maintopt.evaluate(instance, plan(n, logs)).objective

    found = {
        n: optimize.minimize(cost, bounds.mean(axis=1), (n,), bounds=bounds) for n in range(1, 16)
    }
    best = min(found, key=lambda n: found[n].fun)
    return plan(best, found[best].x)


def order_each_action_once(instance):
    model = maintopt.build_model(instance)

    @model.Constraint(model.actions)
    def once(model, action):
        return sum(model.order[order] for order in model.orders if order[1] == action) <= 1

    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    chosen = [order for order in model.orders if model.order[order].value > 0.5]
    return {
        risk: {"action": action, "time": step * instance.time_step} for risk, action, step in chosen
    }


def best_buys(instance, trial):
    base, costs, gains = trial.evaluate({}).objective, {}, {}
    for defect in instance.defects:
        alone = trial.evaluate({defect.id: "standard"})
        costs[defect], gains[defect] = alone.metrics["cost"], alone.objective - base
    cheapest = {defect.bridge: defect for defect in sorted(costs, key=costs.get, reverse=True)}
    plan = {defect.id: "standard" for defect in cheapest.values()}
    for defect in sorted(costs, key=lambda defect: -gains[defect] / costs[defect]):
        if trial.evaluate(plan | {defect.id: "standard"}).feasible:
            plan[defect.id] = "standard"
    return plan


def run_my_heuristic(instance):
    return maintopt.solve(instance, best_buys, objectives="performance", evaluations=2000).to_dict()


@pytest.mark.parametrize(
    ("page", "solution", "within"),
    [
        ("1-pm", do_the_least_that_will_do, 1e-6),
        ("2-inspection", space_dates_evenly, 0.02),
        ("3-quality", design_for_each_sample_size, 1e-5),
        ("4-proactive", order_each_action_once, 1e-6),
        ("5-bridges", run_my_heuristic, 0.02),
    ],
)
def test_an_assignment_is_solved_and_marked(command, page, solution, within):
    shutil.copy(ROOT / "docs/examples/roster.csv", Path.cwd())
    hand_out, mark = commands(blocks(ROOT / f"docs/course/{page}.md")[-1][2])
    assert command(*hand_out).status == 0
    Path("submitted").mkdir()
    for path in Path("handout").iterdir():
        Path(f"submitted/{path.stem}.json").write_text(json.dumps(solution(maintopt.load(path))))
    assert command(*mark).status == 0
    with Path("marks.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["feasible"] for row in rows] == ["True", "True"]
    assert all(-1e-6 <= float(row["gap"]) <= within for row in rows)
