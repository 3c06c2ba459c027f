import pytest
from oracles.common import REFERENCES

import maintopt

VARY = {"false_alarm_cost": [10, 20], "search_time": [2, 3]}


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("one", [(10,), (20,), (2,), (3,)]),
        ("together", [(10, 2), (20, 3)]),
        ("grid", [(10, 2), (20, 2), (10, 3), (20, 3)]),
    ],
)
def test_each_mode_solves_its_points(mode, expected):
    study = maintopt.sweep("quality-textbook", VARY, mode=mode)
    assert [tuple(changes.values()) for changes in study.changes] == [(), *expected]
    for changes, row in zip(study.changes, study.rows, strict=True):
        assert (
            row["objective"] == maintopt.solve(maintopt.load("quality-textbook", changes)).objective
        )


def test_relative_values_give_a_tornado_chart(command, tmp_path):
    vary = "risks.*.failure_cost=-10%,+10%;actions.*.cost=-10%,+10%"
    rows = command("sweep", "proactive-wear", "--vary", vary, "--out", "s", "--json").json()["rows"]
    assert [row["change"] for row in rows] == pytest.approx([0, -0.1, 0.1])
    assert sorted(path.name for path in (tmp_path / "s").glob("[!.]*")) == [
        "sweep.csv",
        "sweep.png",
        "tornado.png",
    ]


def test_fronts_report_their_extremes_and_hypervolume():
    base, poor, none = maintopt.sweep("bridges-4", {"budget": [20_000, 1]}).rows
    for key in ("least_cost", "most_performance", "most_reliability", "hypervolume"):
        assert base[key] == pytest.approx(REFERENCES["bridges-4"][key])
    assert base["hypervolume"] > poor["hypervolume"] > none["hypervolume"] == 0
    assert none["status"] == "infeasible"


def test_paths_that_move_together_need_as_many_values():
    with pytest.raises(maintopt.InputError, match="as many values"):
        maintopt.sweep("quality-textbook", VARY | {"search_time": [1]}, mode="together")


def test_a_looser_limit_never_costs_more_even_with_a_weak_search():
    floors = {"min_reliability": [0.9, 0.89, 0.88, 0.87, 0.86, 0.85]}
    study = maintopt.sweep("pm-7x6", floors, method="ga", evaluations=100)
    costs = [row["objective"] for row in study.rows[1:]]
    assert costs == sorted(costs, reverse=True)
    assert "has the plan of row" in str(study)
