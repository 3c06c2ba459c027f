"""A plant as it is written down, and as its plan is handed on."""

import csv
import datetime
import json
import re

import openpyxl
import pytest

import maintopt
from maintopt.instances.writing import to_toml

PUMP = {"id": "p", "scale": 9, "shape": 2, "fix_cost": 5}
BASE = {
    "problem": "pm",
    "periods": 4,
    "period_length": 1,
    "ageing": "virtual_age",
    "actions": [{"id": "run"}, {"id": "fix", "restoration": 1}],
    "components": [PUMP],
}


def limit(**keys):
    return {"limits": [{"id": "crew", "of": "jobs", "max": 1} | keys]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"setup_cost": {"1-2": 1, "2": 3}}, 'overlaps "1-2"'),
        ({"setup_cost": {"3-5": 1}}, "passes the last period"),
        ({"setup_cost": {"3-2": 1}}, "is no period"),
        ({"components": [PUMP | {"fix_cost": {"1-3": 1}}]}, "no value for period 4"),
        ({"components": [PUMP | {"fix_hours": 1}]}, "unknown key"),
        ({"components": [PUMP | {"fix_restoration": 2}]}, "1 at most"),
        ({"components": [PUMP | {"fix_life_factor": [1] * 4}]}, "one number"),
        ({"components": [PUMP | {"group": "p"}]}, "a component's id"),
        ({"components": [{"id": "p", "fix_cost": 1}]}, "needs scale and shape"),
        ({"components": [PUMP | {"max_age": 3}], "ageing": "improvement_factor"}, "has no age"),
        (limit(of="hours"), 'nothing has "hours"'),
        (limit(of="restoration"), "cannot be limited"),
        (limit(every=3, max=[1, 1, 1]), "each of the 2 windows"),
        (limit(components=["pp"]), "not among the components and groups"),
        ({"rules": [{"allow": ["fx"]}]}, "not among the actions"),
        ({"rules": [{"allow": ["fix"], "periods": [1, "9"]}]}, "passes the last period"),
        ({"start_date": "2027-01-04"}, "period_days: missing"),
        ({"start_date": "4 Jan", "period_days": 7}, "is not a date"),
    ],
)
def test_a_fault_is_told_with_its_place(changes, message):
    with pytest.raises(maintopt.InputError, match=re.escape(message)):
        maintopt.load(BASE | changes)


def test_an_action_that_is_never_allowed_needs_no_cost():
    data = BASE | {"components": [{"id": "p", "max_age": 9}]}
    assert maintopt.solve(data | {"rules": [{"allow": "run"}]}).objective == 0
    with pytest.raises(maintopt.InputError, match="needs a cost"):
        maintopt.load(data | {"rules": [{"allow": "run", "periods": "1-3"}]})


def test_an_action_called_failure_keeps_its_cost():
    actions = [{"id": "run"}, {"id": "failure"}]
    parts = [{"id": "p", "scale": 1, "shape": 1, "failure_cost": 7}]
    plan = {"p": ["failure", "run", "run", "run"]}
    assert maintopt.evaluate(BASE | {"actions": actions, "components": parts}, plan).objective == 7


def test_new_columns_are_read_only_when_the_instance_asks(tmp_path):
    (tmp_path / "parts.csv").write_text("id,scale,shape,fix_cost,failed,group\np,9,2,5,Yes,p2\n")
    path = tmp_path / "old.json"
    path.write_text(json.dumps(BASE | {"components": "parts.csv", "structure": "p"}))
    with pytest.warns(maintopt.InputWarning, match="add format_version = 2"):
        old = maintopt.load(path)
    assert old.fingerprint() == maintopt.load(BASE | {"structure": "p"}).fingerprint()
    for changes in ({"format_version": 2}, {"setup_cost": 1}):
        assert maintopt.load(path, changes).components[0].failed


def test_limits_and_rules_can_be_tables(tmp_path):
    (tmp_path / "parts.csv").write_text(
        'id,max_age,fix_cost,fix_hours\np,2,"{default=5, 2=1}",3\nq,9,1,\n'
    )
    (tmp_path / "limits.csv").write_text('id,of,max,every,components\ncrew,hours,6,4,"p, q"\n')
    (tmp_path / "rules.csv").write_text('periods,allow,components\n"1, 3-3",run,\n4,fix,q\n')
    tables = {key: str(tmp_path / f"{key}.csv") for key in ("limits", "rules")}
    result = maintopt.solve(BASE | tables | {"components": str(tmp_path / "parts.csv")})
    assert result.plan == {"p": ["run", "fix", "run", "fix"], "q": ["run", "run", "run", "fix"]}
    assert result.objective == 1 + 5 + 1


def test_a_plant_survives_being_written_out_and_changed(tmp_path):
    plant = maintopt.load("pm-plant", {"setup_cost": "+10%", "limits.budget.max": 9})
    assert (plant.setup_cost, plant.limits[2].max) == ({"default": 1650, "30-31": 0}, 9)
    (tmp_path / "again.toml").write_text(to_toml(plant.to_dict()), encoding="utf-8")
    assert maintopt.load(tmp_path / "again.toml") == plant


@pytest.mark.parametrize("kind", ["plant", "selective", "opportunistic"])
@pytest.mark.parametrize("components", [1, 2, 7])
def test_each_kind_is_generated_with_a_feasible_plan(kind, components):
    size = {"components": components, "periods": 1 if kind == "selective" else 30}
    instance = maintopt.generate("pm", kind=kind, seed=components, **size)
    assert maintopt.solve(instance, "lns", evaluations=600).status == "feasible"


def test_the_job_list_has_dates_costs_and_uses(tmp_path):
    dates = {"start_date": datetime.date(2027, 12, 20), "period_days": 7, "discount_rate": 0.1}
    data = BASE | limit() | dates | {"components": [PUMP | {"id": "=p", "age": 0, "max_age": 2}]}
    maintopt.save(data, maintopt.solve(data), tmp_path)
    with (tmp_path / "jobs.csv").open() as file:
        assert list(csv.reader(file)) == [
            ["date", "period", "component", "action", "cost", "crew"],
            ["2028-01-03", "3", "'=p", "fix", "5.0", "1.0"],
        ]
    sheet = openpyxl.load_workbook(tmp_path / "jobs.xlsx").active
    assert (sheet["A2"].value.year, sheet["C2"].data_type) == (2028, "s")


@pytest.mark.parametrize("method", [None, "exact", "dp", "bound", "lns", "sa", "ga", "tabu"])
def test_replanning_holds_the_first_periods(method):
    plan = maintopt.solve("pm-4x4").plan | {"c1": ["repair", "service", "service", "replace"]}
    result = maintopt.solve("pm-4x4", method, start=plan, keep=2, evaluations=2000)
    assert {name: row[:2] for name, row in result.plan.items()} == {
        n: r[:2] for n, r in plan.items()
    }
    assert result.objective < maintopt.evaluate("pm-4x4", plan).objective
    assert result.instance_hash != maintopt.load("pm-4x4").fingerprint()


def test_lns_moves_whole_shutdowns_to_the_optimum():
    best = maintopt.solve("pm-opportunistic", "exact")
    found = maintopt.solve("pm-opportunistic", "lns", evaluations=8000)
    assert (best.status, found.objective) == ("optimal", best.objective)


def test_a_table_is_read_by_the_limits_that_are_set(tmp_path):
    (tmp_path / "parts.csv").write_text("id,max_age,fix_cost,fix_hours,failed\na,2,1,3,1.0\n")
    data = {"problem": "pm", "periods": 2, "period_length": 1, "ageing": "virtual_age"}
    data |= {"actions": [{"id": "run"}, {"id": "fix"}], "components": str(tmp_path / "parts.csv")}
    data |= {"limits": [{"id": "jobs", "of": "jobs", "max": 1}]}
    part = maintopt.load(data, {"limits": [{"id": "crew", "of": "hours", "max": 1}]}).components[0]
    assert (part.stated("fix_hours"), part.failed) == (3, True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date,component,action\n2027-01-04,c1,replace\n", "is a list of jobs"),
        ("period,component,action\n1,c1,replace\n", "is a list of jobs"),
        ("component,period_1,period_2,period_3,period_4\nc1,,,replace,\n", 'write "service"'),
        ("component,period_1,period_2,period_3\nc1,service,service,service\n", "look_ahead"),
    ],
)
def test_a_planners_own_table_is_told_what_it_lacks(text, expected, tmp_path):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(maintopt.InputError, match=expected):
        maintopt.evaluate(maintopt.load("pm-4x4", {"look_ahead": 1}), tmp_path / "mine.csv")
