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

NEW_BUDGET = 8000
PERFORMANCE = {"objectives": "performance"}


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

    found = {}
    for n in range(1, instance.bounds.sample_size[1] + 1):
        found[n] = optimize.minimize(cost, bounds.mean(axis=1), (n,), bounds=bounds)
        if n > 5 and min(found, key=lambda n: found[n].fun) < n - 2:  # the cost is rising again
            break
    best = min(found, key=lambda n: found[n].fun)
    return plan(best, found[best].x)


def solve_by_pyomo(model):
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})


def add_the_new_budget(instance, model):
    actions = {action.id: action for action in instance.actions}

    def price(risk, name, step):
        action, time = actions[name], step * instance.time_step
        return action.cost * (1 + action.rush_premium * np.exp(-time / action.rush_decay))

    spend = sum(price(*order) * model.order[order] for order in model.orders)
    model.new_budget = pyo.Constraint(expr=spend <= NEW_BUDGET)
    return model


def keep_to_the_new_budget(instance):
    model = add_the_new_budget(instance, maintopt.build_model(instance))
    return maintopt.solve(instance, model=model).plan


def best_buys(instance, trial):
    base, costs, gains = trial.evaluate({}).objective, {}, {}
    for defect, programme in itertools.product(instance.defects, instance.programmes):
        alone, buy = trial.evaluate({defect.id: programme.id}), (defect, programme.id)
        if alone.metrics["cost"]:
            costs[buy], gains[buy] = alone.metrics["cost"], alone.objective - base
    cheapest = {buy[0].bridge: buy for buy in sorted(costs, key=costs.get, reverse=True)}
    chosen = dict(cheapest.values())
    for buy in sorted(costs, key=lambda buy: -gains[buy] / costs[buy]):
        if buy[0] not in chosen and sum(map(costs.get, [*chosen.items(), buy])) <= instance.budget:
            chosen[buy[0]] = buy[1]
    return {defect.id: programme for defect, programme in chosen.items()}


def climb_from_the_best_buys(instance, trial):
    genes, best = trial.genes(best_buys(instance, trial)), np.inf
    while True:
        near = np.vstack([genes, trial.repair(trial.neighbours(np.tile(genes, (50, 1))))])
        objective, violation = trial.price(near)
        objective = np.where(violation > 0, np.inf, objective)
        if objective.min() <= best:
            genes, best = near[objective.argmin()], objective.min()


def run_my_heuristic(instance):
    result = maintopt.solve(instance, climb_from_the_best_buys, evaluations=2000, **PERFORMANCE)
    return result.to_dict()


def replacement_model(instance, *, summed=False, slip=0):
    """A `slip` makes every run of periods so much too long."""
    parts = {part["id"]: part for part in instance.to_dict()["components"]}
    model = pyo.ConcreteModel()
    model.parts, model.periods = pyo.Set(initialize=list(parts)), pyo.RangeSet(instance.periods)
    model.replace = pyo.Var(model.parts, model.periods, domain=pyo.Binary)
    model.opened = pyo.Var(model.periods, domain=pyo.Binary)

    @model.Constraint(model.parts, model.periods)
    def in_time(m, part, last):
        life = int(parts[part]["max_age"]) + slip
        if parts[part]["age"] + last <= life:
            return pyo.Constraint.Skip
        return sum(m.replace[part, t] for t in m.periods if last - life < t <= last) >= 1

    @model.Constraint(["all"] if summed else list(parts), model.periods)
    def needs_opening(m, part, t):
        group = list(parts) if summed else [part]
        return sum(m.replace[member, t] for member in group) <= len(group) * m.opened[t]

    work = sum(parts[part]["replace_cost"] * x for (part, _), x in model.replace.items())
    model.cost = pyo.Objective(expr=work + instance.setup_cost * sum(model.opened.values()))
    return model


def plan_from(model):
    solve_by_pyomo(model)
    return {
        part: ["replace" if model.replace[part, t].value > 0.5 else "keep" for t in model.periods]
        for part in model.parts
    }


def formulate_and_solve(instance):
    return plan_from(replacement_model(instance))


def teachers_commands(page):
    return commands(blocks(ROOT / f"docs/course/{page}.md")[-1][2])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def roster(command):
    shutil.copy(ROOT / "docs/examples/roster.csv", Path.cwd())


@pytest.mark.parametrize(
    ("page", "solution", "within"),
    [
        ("1-pm", do_the_least_that_will_do, 1e-6),
        ("2-inspection", space_dates_evenly, 0.02),
        ("3-quality", design_for_each_sample_size, 1e-5),
        ("4-proactive", keep_to_the_new_budget, 1e-6),
        ("5-bridges", run_my_heuristic, 0.01),
        ("6-formulation", formulate_and_solve, 1e-6),
    ],
)
def test_an_assignment_is_solved_and_marked(command, roster, page, solution, within):
    hand_out, mark = teachers_commands(page)
    assert command(*hand_out).status == 0
    submitted = Path(f"submitted-{page[0]}")
    submitted.mkdir()
    for path in Path(f"handout-{page[0]}").iterdir():
        (submitted / f"{path.stem}.json").write_text(json.dumps(solution(maintopt.load(path))))
    assert command(*mark).status == 0
    with Path(f"marks-{page[0]}.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["feasible"] for row in rows] == ["True", "True"]
    assert all(-1e-6 <= float(row["gap"]) <= within for row in rows)


def test_a_plan_that_ignores_the_new_budget_is_marked_infeasible(command, roster):
    hand_out, mark = teachers_commands("4-proactive")
    command(*hand_out)
    assert "orders" in command("show", "handout-4/s101.toml", "--model").out
    Path("submitted-4").mkdir()
    Path("submitted-4/s101.json").write_text(json.dumps(maintopt.solve("handout-4/s101.toml").plan))
    row = json.loads(command(*mark, "--json").out)[0]
    assert not row["feasible"]
    assert "budget" in row["remark"]


def test_no_handout_replaces_another(command, roster):
    hand_outs = [teachers_commands(page)[0] for page in QUESTIONS]
    assert [command(*words).status for words in hand_outs] == [0] * len(QUESTIONS)
    first = contents("handout-1")
    assert command(*hand_outs[0]).status == 0

    Path("roster.csv").write_text("student\nlatecomer\ns101\n")
    refused = command(*hand_outs[1][:-1], "handout-1")
    assert refused.status != 0
    assert "holds another instance" in refused.err
    assert contents("handout-1") == first

    assert command(*hand_outs[0]).status == 0
    assert contents("handout-1").items() > first.items()


def pm_questions(instance):
    idle = maintopt.evaluate(instance, {part.id: ["service"] * 3 for part in instance.components})
    jobs = [3 - actions.count("service") for actions in maintopt.solve(instance).plan.values()]
    return {
        "service alone breaks a limit": not idle.feasible,
        "the best plan combines jobs": sum(jobs) > 1,
    }


def inspection_questions(instance):
    def rate(dates):
        return maintopt.evaluate(instance, {"dates": list(dates)}).objective

    spacings = instance.time_to_alarm.scale * np.linspace(0.1, 0.6, 26)
    regular = min(rate(d * np.arange(1, 6)) for d in spacings)
    free = rate(space_dates_evenly(instance)["dates"])
    return {
        "inspecting pays": rate([]) > 1.1 * regular,
        "a later first date pays": regular > 1.05 * free,
    }


def quality_questions(instance):
    thumb = {"sample_size": 5, "sample_interval": 8, "limit_width": 3, "pm_interval": 720}
    subtler = maintopt.load(instance, {"external.shift": instance.external.shift / 2})
    best, redesigned = maintopt.solve(instance), maintopt.solve(subtler)
    largest = instance.bounds.sample_size[1]
    size, kept = best.plan["sample_size"], maintopt.evaluate(subtler, best.plan)
    return {
        "design pays": maintopt.evaluate(instance, thumb).objective > 1.05 * best.objective,
        "the best sample size is inside its range": 1 < size < largest,
        "a smaller shift needs larger samples": size < redesigned.plan["sample_size"] < largest,
        "the first design then costs more": kept.objective > 1.01 * redesigned.objective,
    }


def proactive_questions(instance):
    def actions_in(plan):
        return {risk: order["action"] for risk, order in plan.items()}

    model = maintopt.build_model(instance)
    solve_by_pyomo(model)
    plan = maintopt.plan_of(instance, model)
    before = maintopt.evaluate(instance, plan)
    after = maintopt.solve(instance, model=add_the_new_budget(instance, model))
    relaxed = model.clone()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(relaxed)
    solve_by_pyomo(relaxed)
    with pytest.raises(maintopt.InputError, match="no plan"):
        maintopt.plan_of(instance, relaxed)
    steps = round(instance.horizon / instance.time_step)
    return {
        "some orders are left out": len(model.orders) < 6 * 3 * steps,
        "the first plan overspends": before.metrics["spend"] > NEW_BUDGET,
        "the cut costs something": after.objective > 1.01 * before.objective,
        "a risk gets another action or none": actions_in(plan) != actions_in(after.plan),
        "the relaxation has a gap": pyo.value(relaxed.cost) < 0.997 * after.objective,
    }


def bridges_questions(instance):
    best = maintopt.solve(instance, "exact", **PERFORMANCE)
    assert best.status == "optimal"

    def run(method, start="built", effort=2000):
        result = maintopt.solve(instance, method, start=start, evaluations=effort, **PERFORMANCE)
        return result.plan, 1 - result.objective / best.objective

    (plan, greedy), (_, climbed) = run(best_buys), run(climb_from_the_best_buys)
    (_, built), (_, random) = run("sa", effort=200), run("sa", "random", effort=200)
    return {
        "greedy leaves a gap": greedy > 0.01,
        "greedy takes a wrong programme": any(best.plan.get(d, p) != p for d, p in plan.items()),
        "local search halves the gap": climbed < greedy / 2,
        "sa beats greedy": run("sa")[1] < greedy,
        "the start matters to sa": random > built + 0.01,
    }


def formulation_questions(instance):
    def latest(part):
        ends = range(int(part.age), int(part.age) + instance.periods)
        return ["replace" if age and age % part.max_age == 0 else "keep" for age in ends]

    def bound(summed):
        model = replacement_model(instance, summed=summed)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        solve_by_pyomo(model)
        return pyo.value(model.cost)

    late = maintopt.evaluate(instance, {part.id: latest(part) for part in instance.components})
    best = maintopt.solve(instance)
    long, short = (
        maintopt.evaluate(instance, plan_from(replacement_model(instance, slip=slip)))
        for slip in (1, -1)
    )
    return {
        "replacing early pays": late.feasible and late.objective > best.objective,
        "our optimum is proved": best.status == "optimal",
        "runs that are too long break a limit": not long.feasible,
        "runs that are too short only cost more": short.feasible
        and short.objective > best.objective,
        "the summed constraint is weaker": bound(summed=True) < 0.95 * bound(summed=False),
    }


QUESTIONS = {
    "1-pm": pm_questions,
    "2-inspection": inspection_questions,
    "3-quality": quality_questions,
    "4-proactive": proactive_questions,
    "5-bridges": bridges_questions,
    "6-formulation": formulation_questions,
}


@pytest.mark.parametrize("page", QUESTIONS)
@pytest.mark.slow
def test_the_questions_are_worth_asking(command, page):
    Path("roster.csv").write_text("student\ns103\ns104\ns105\n")
    assert command(*teachers_commands(page)[0]).status == 0
    for path in Path(f"handout-{page[0]}").iterdir():
        findings = QUESTIONS[page](maintopt.load(path))
        assert [finding for finding, holds in findings.items() if not holds] == [], path.name
