import pytest

import maintopt
from maintopt.instances.bundled import suite_files
from maintopt.problems import PROBLEMS
from maintopt.studies import suites

SIZES = [
    *((problem, {}) for problem in PROBLEMS),
    ("pm", {"components": 1, "periods": 1}),
    ("pm", {"components": 11, "periods": 14, "branches": 2}),
    ("pm", {"components": 30, "periods": 9, "ageing": "mission"}),
    ("pm", {"components": 7, "periods": 20, "ageing": "improvement_factor"}),
    ("bridges", {"bridges": 9, "defects": 4}),
    ("bridges", {"bridges": 40, "defects": 40, "programmes": 4}),
    ("proactive", {"risks": 1, "actions": 1, "steps": 7}),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("problem", "size"), SIZES)
def test_a_generated_instance_is_seeded_and_feasible(problem, size, seed):
    instance = maintopt.generate(problem, seed=seed, **size)
    assert instance == maintopt.generate(problem, seed=seed, **size)
    assert instance.fingerprint() != maintopt.generate(problem, seed=seed + 1, **size).fingerprint()
    result = maintopt.solve(
        instance, PROBLEMS[problem]().searches[0].name, evaluations=1500, objectives="cost"
    )
    assert result.status == "feasible"


@pytest.mark.parametrize("seed", range(3))
def test_doing_nothing_is_never_the_answer(seed):
    plant = maintopt.generate("pm", seed=seed)
    assert not maintopt.evaluate(
        plant, {part.id: ["service"] * 5 for part in plant.components}
    ).feasible
    roads = maintopt.generate("bridges", seed=seed)
    assert not maintopt.evaluate(
        roads, {defect.id: "standard" for defect in roads.defects}
    ).feasible
    assert maintopt.solve(maintopt.generate("inspection", seed=seed)).plan["dates"]
    assert maintopt.solve(maintopt.generate("proactive", seed=seed)).plan
    assert (
        "limit_width"
        not in maintopt.solve(maintopt.generate("quality", seed=seed)).metrics["on_bounds"]
    )


@pytest.mark.parametrize(
    "entry", [e for name in suite_files() for e in suites.suite(name)], ids=lambda e: e["name"]
)
def test_every_stored_plan_has_its_stored_price(entry):
    case = suites.case_of(entry)
    found = case.evaluator.evaluate(entry["plan"])
    assert (case.name, case.instance.fingerprint()) == (entry["name"], entry["fingerprint"])
    assert found.feasible
    assert found.objective == pytest.approx(entry["objective"], rel=1e-9)
    assert (
        entry["bound"] is None
        or case.evaluator.senses[0] * (entry["objective"] - entry["bound"]) >= 0
    )


def test_rebuilding_a_suite_finds_its_values_again(command, monkeypatch):
    stored = [entry for entry in suites.suite("small") if entry["problem"] == "bridges"]
    monkeypatch.setattr(
        suites, "suite", lambda _: [entry | {"fingerprint": ""} for entry in stored]
    )
    rebuilt = command("suite", "small", "--rebuild", "table.json", "--json").json()
    assert [entry["objective"] for entry in rebuilt] == pytest.approx(
        [entry["objective"] for entry in stored]
    )
