"""The Pyomo models: read, changed, solved, made small and written as a set."""

import itertools
import math
import random
import re
import shutil

import highspy
import pyomo.environ as pyo
import pytest

import maintopt

CASES = [("pm-4x4", None), ("bridges-4", "performance"), ("proactive-wear", None)]


def test_a_users_constraint_gives_the_plan_that_the_same_rule_would():
    model = maintopt.build_model("pm-4x4")
    model.never = pyo.Constraint(expr=model.act["c2", 3, "replace"] == 0)
    rules = [{"components": "c2", "periods": 3, "allow": ["service", "repair"]}]
    expected = maintopt.solve(maintopt.load("pm-4x4", {"rules": rules}))
    result = maintopt.solve("pm-4x4", model=model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))
    assert maintopt.plan_of("pm-4x4", model) == result.plan
    comparison = maintopt.compare("pm-4x4", "sa", seeds=1, evaluations=9, reference=result)
    assert (comparison.reference.objective < result.objective, comparison.alarms) == (True, [])


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize(("name", "objective"), [*CASES, ("pm-selective", "reliability")])
def test_an_unchanged_model_has_the_optimum_by_either_way(name, objective, compact):
    best = maintopt.solve(name, "exact", objectives=objective).objective
    model = maintopt.build_model(name, objectives=objective, compact=compact)
    result = maintopt.solve(name, model=model.clone())
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    found = maintopt.evaluate(name, maintopt.plan_of(name, model), objectives=objective)
    assert found.objective == pytest.approx(best)


def test_a_changed_objective_proves_nothing_of_ours():
    model = maintopt.build_model("pm-4x4")
    model.cost.deactivate()
    model.work = pyo.Objective(expr=sum(model.used.values()))
    result = maintopt.solve("pm-4x4", model=model)
    assert (result.status, result.bound) == ("feasible", None)
    assert result.metrics["model_objective"] == pytest.approx(sum(result.metrics["resources"]))
    assert "proved optimal" in result.notes[0]


def test_a_model_without_its_limits_or_its_binaries_gives_no_plan():
    instance = maintopt.load("pm-4x4", {"failure_cost": 0})
    model = maintopt.build_model(instance)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(relaxed := model.clone())
    result = maintopt.solve(instance, model=relaxed)
    assert (result.status, "objective is" in result.notes[0]) == ("no_solution", True)
    model.min_reliability.deactivate()
    assert maintopt.solve(instance, model=model).violations[0].limit == "min_reliability"
    model.impossible = pyo.Constraint(expr=model.reliability[4] >= 1)
    assert maintopt.solve(instance, model=model).status == "infeasible"


def test_a_model_that_cannot_be_used_is_refused():
    model = maintopt.build_model("pm-4x4")
    with pytest.raises(maintopt.InputError, match="holds no solution"):
        maintopt.plan_of("pm-4x4", model)
    with pytest.raises(maintopt.InputError, match="another instance"):
        maintopt.solve("pm-5x6", model=model)
    model.curved = pyo.Constraint(expr=model.reliability[1] * model.reliability[2] >= 0.9)
    with pytest.raises(maintopt.InputError, match="curved is not linear"):
        maintopt.solve("pm-4x4", model=model)


def test_a_changed_model_is_exported(tmp_path):
    model = maintopt.build_model("bridges-4", objectives="performance")
    model.mine = pyo.Constraint(expr=model.cost <= 5000)
    maintopt.export("bridges-4", tmp_path / "one.mps", model=model)
    maintopt.export(model, tmp_path / "two.mps")
    assert "mine" in (tmp_path / "one.mps").read_text() == (tmp_path / "two.mps").read_text()
    assert model.objective.active


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize(
    ("name", "objective"), [*CASES, ("pm-selective", "reliability"), ("pm-opportunistic", None)]
)
def test_every_part_has_a_meaning_and_no_term_is_zero(name, objective, compact):
    model = maintopt.build_model(name, objectives=objective, compact=compact)
    assert [part.name for part in model.component_objects() if not part.doc] == []
    for row in itertools.islice(model.component_data_objects(pyo.Constraint), 3000):
        assert not re.search(r"(?<![\d.])0(\.0)?\*", str(row.body))


def test_the_model_is_shown_on_one_screen(command):
    lines = command("show", "pm-4x4", "--model").out.splitlines()
    assert len(lines) < 40 and max(map(len, lines)) <= 110
    assert any(line.split()[:3] == ["binary", "act", "48"] for line in lines)


def test_a_replacement_problem_has_the_textbooks_size():
    model = maintopt.build_model("pm-opportunistic", compact=True)
    assert len(list(model.component_data_objects(pyo.Var))) == 8 * 60 * 2 + 60


@pytest.mark.parametrize("seed", range(4))
def test_one_choice_for_each_subsystem_matches_a_dynamic_programme(seed):
    rng, most = random.Random(seed), 45
    choices = [[(rng.uniform(0.8, 0.999), rng.randint(2, 9)) for _ in range(6)] for _ in range(9)]
    best = {0: 1.0}
    for options in choices:
        pairs = ((used + w, r * own) for used, r in best.items() for own, w in options)
        best = dict(sorted(pair for pair in pairs if pair[0] <= most))
    parts = [{"id": f"s{at}", "dist": "exponential", "rate": 1} for at in range(9)]
    for part, options in zip(parts, choices, strict=True):
        for at, (r, weight) in enumerate(options):
            part |= {
                f"a{at}_life_factor": -1 / math.log(r),
                f"a{at}_weight": weight,
                f"a{at}_cost": 0,
            }
    data = {"problem": "pm", "periods": 1, "period_length": 1, "ageing": "mission"}
    data |= {"actions": [{"id": f"a{at}"} for at in range(6)], "components": parts}
    data |= {"limits": [{"id": "weight", "of": "weight", "max": most}]}
    result = maintopt.solve(data, objectives="reliability")
    assert (result.status, result.objective) == ("optimal", pytest.approx(max(best.values())))


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_a_suite_is_written_with_values_signed_as_its_files(command, tmp_path, kind):
    assert command("export", "suite:small/bridges", "set", "--format", kind, "--json").json()
    lines = (tmp_path / "set/small-bridges.solu").read_text().splitlines()
    assert len(lines) == 3
    for mark, name, value in map(str.split, lines):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0)
        highs.readModel(str(tmp_path / f"set/{name}.{kind}"))
        highs.run()
        assert (mark, highs.getObjectiveValue()) == ("=opt=", pytest.approx(float(value)))


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_an_unbounded_model_has_no_solution_and_keeps_no_earlier_plan(solver):
    if solver == "cbc" and not shutil.which("cbc"):
        pytest.skip("CBC is not installed")
    model = maintopt.build_model("proactive-wear")
    assert maintopt.solve("proactive-wear", model=model).plan is not None
    model.free = pyo.Var()
    model.cost.expr += model.free
    result = maintopt.solve("proactive-wear", model=model, solver=solver)
    assert result.status == "no_solution"
    with pytest.raises(maintopt.InputError, match="holds no solution"):
        maintopt.plan_of("proactive-wear", model)
