"""A program written against a release must keep working. Never edit the stored lists."""

import pickle

import pytest
import surface
from oracles.common import DATA

import maintopt


def test_every_released_name_flag_key_and_model_part_is_still_there():
    now = set(surface.facts())
    for stored in (DATA / "surface").glob("*.txt"):
        assert [fact for fact in stored.read_text().splitlines() if fact not in now] == []


def test_a_program_for_one_instance(tmp_path):
    instance = maintopt.load(source="pm-4x4", overrides={"periods": 3})
    result = maintopt.solve(
        instance,
        method="exact",
        seed=1,
        time_limit=60,
        evaluations=None,
        params={"formulation": "pruned", "warm_start": True},
        solver="highs",
        objectives="cost",
    )
    assert isinstance(result, maintopt.Result)
    assert (
        maintopt.Result.from_dict(result.to_dict()) == result == pickle.loads(pickle.dumps(result))
    )
    evaluation = maintopt.evaluate(instance, plan=result, objectives=["cost"])
    assert isinstance(evaluation, maintopt.Evaluation)
    assert evaluation.objective == result.objective
    simulation = maintopt.simulate(instance, plan=result.plan, runs=100, seed=2)
    assert isinstance(simulation, maintopt.Simulation)
    assert simulation.runs == 100
    written = maintopt.save(instance, result=result, folder=tmp_path)
    assert maintopt.load_result(path=written[0]) == result
    assert {"result.json", "plan.csv", "plan.xlsx", "plan.png"} <= {path.name for path in written}
    maintopt.export(instance, path=tmp_path / "model.lp", objectives="cost")
    assert "act(c1,1,service)" in (tmp_path / "model.lp").read_text()
    assert len(maintopt.build_model(instance, objectives="cost").periods) == 3
    (violation,) = maintopt.solve(
        maintopt.load(instance, {"periods": 1, "min_reliability": 1})
    ).violations
    assert isinstance(violation, maintopt.Violation)
    with pytest.raises(maintopt.InputError):
        maintopt.load("no-such-case")
    assert issubclass(maintopt.InputWarning, Warning)


def test_a_program_for_many_runs(tmp_path):
    instance = maintopt.generate("pm", seed=3, components=3, periods=3)

    def own(instance, trial, *, action):
        assert isinstance(trial, maintopt.Trial)
        assert (trial.instance, trial.objectives, trial.seed) == (instance, ("cost",), 4)
        assert trial.seconds_left > 0 < trial.evaluations_left > trial.rng.random()
        trial.evaluate({part.id: [action] * 3 for part in instance.components})

    comparison = maintopt.compare(
        instance,
        methods=["sa", {"method": own, "params": {"action": "service"}, "name": "mine"}],
        seeds=[4],
        time_limit=10,
        evaluations=50,
        reference_time=20,
        solver=None,
        objectives=None,
    )
    assert isinstance(comparison, maintopt.Comparison)
    assert (comparison.reference.certainty, comparison.failures()) == ("proved", [])
    assert [row["method"] for row in comparison.summary] == list(comparison.by_method())
    assert comparison.scores[0].result.evaluations == 50
    assert comparison.table().headings[0] in str(comparison.table())
    comparison.report(path=tmp_path / "one.html")

    study = maintopt.sweep(instance, vary={"failure_cost": ["+10%"]}, mode="grid", method="exact")
    assert isinstance(study, maintopt.Sweep)
    assert study.rows[1]["objective"] > study.rows[0]["objective"]
    assert study.save(folder=tmp_path)[0].name == "sweep.csv"

    campaign = {"instances": ["pm-4x4"], "methods": ["sa"], "evaluations": 20}
    benchmark = maintopt.bench(campaign, db=tmp_path / "runs.db", workers=1, scheduler=None)
    assert isinstance(benchmark, maintopt.Benchmark)
    assert isinstance(benchmark.comparisons[0], maintopt.Comparison)
    benchmark.to_csv(path=tmp_path / "runs.csv")
    benchmark.report(path=tmp_path / "all.html")
    assert {"one.html", "all.html", "runs.csv"} <= {path.name for path in tmp_path.iterdir()}

    (tmp_path / "plans").mkdir()
    (tmp_path / "plans/ann.csv").write_bytes((surface.SAMPLES / "pm.plan.csv").read_bytes())
    (row,) = maintopt.mark(
        instances=surface.SAMPLES / "pm.toml",
        submissions=tmp_path / "plans",
        time_limit=20,
        objectives=None,
        overrides={},
    )
    assert (row["student"], row["gap"]) == ("ann", 0)


def test_a_program_for_records_and_decision_processes():
    (life,) = maintopt.fit_life(
        records={"time": [3, 5, 10], "event": [1, 1, 0]}, dist="exponential", by=None
    )
    assert life.as_row()["dist"] == life.dist == "exponential"
    assert life.aic == pytest.approx(2 - 2 * life.log_likelihood)
    counts = {"interval": [1, 2, 3, 4], "failures": [2, 4.1, 5.9, 8]}
    assert maintopt.fit_failures(records=counts, model="linear", period=10).to_dict()
    assert maintopt.fit_paired(records={"before": [3, 4, 6], "after": [1, 3, 3]}).to_dict()
    values, decisions = maintopt.backward_induction(
        transitions=[[[1.0]], [[1.0]]], rewards=[[1, 2]], horizon=2, discount=0.5, terminal=[4]
    )
    assert (values[0, 0], decisions[0, 0]) == (2 + 0.5 * (2 + 0.5 * 4), 1)
