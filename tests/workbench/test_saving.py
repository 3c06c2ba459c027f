import os
import re

import pytest

import maintopt
from maintopt.views.result import FILE_NAMES

IMPOSSIBLE = ["--set", "min_reliability=0.9999999"]


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_an_infeasible_solve_removes_the_old_plan_and_nothing_else(command, tmp_path):
    out = tmp_path / "out"
    command("solve", "pm-4x4", "--out", out)
    (out / "notes.csv").write_text("mine")
    (out / "front.csv").write_text("mine")
    (out / "jobs.csv").write_text("edited")
    ran = command("solve", "pm-4x4", "--out", out, *IMPOSSIBLE)
    assert names(out) == ["front.csv", "jobs.csv", "notes.csv", "result.json"]
    assert '"jobs.csv"' in ran.err


def test_an_edited_file_that_is_written_again_is_kept_as_a_copy(command, tmp_path):
    command("solve", "pm-4x4", "--out", "out")
    (tmp_path / "out/jobs.csv").write_text("edited")
    assert "jobs (yours).csv" in command("solve", "pm-4x4", "--out", "out").err
    assert [path.read_text() for path in tmp_path.glob("out/*yours*")] == ["edited"]


def test_files_that_merely_share_a_time_are_not_taken_for_ours(command, tmp_path):
    command("solve", "pm-4x4", "--out", "out")
    (tmp_path / "out/costs.csv").write_text("mine")
    for path in (tmp_path / "out").iterdir():
        os.utime(path, (1e9, 1e9))
    command("solve", "pm-4x4", "--out", "out")
    assert (tmp_path / "out/costs.csv").read_text() == "mine"


def test_the_plan_that_a_solve_started_from_is_kept(command, tmp_path):
    command("solve", "pm-4x4", "--out", "out")
    command("solve", "pm-4x4", "--out", "out", "--start", "out/plan.csv", *IMPOSSIBLE)
    assert names(tmp_path / "out") == ["plan.csv", "result.json"]


def test_a_report_takes_the_place_of_all_of_the_last_one(tmp_path):
    for case in ("pm-4x4", "proactive-wear"):
        maintopt.compare(case, ["greedy"], seeds=1, evaluations=20).report(tmp_path / "r.html")
    assert not [name for name in names(tmp_path) if "pm-4x4" in name]


@pytest.mark.parametrize(
    "case", ["pm-4x4", "bridges-4", "proactive-wear", "inspection-cheap", "quality-textbook"]
)
def test_an_evaluation_is_saved_like_a_result(case, tmp_path):
    result = maintopt.solve(case, time_limit=5)
    solved = maintopt.save(case, result, tmp_path)
    assert all(re.fullmatch(FILE_NAMES, path.name) for path in solved[1:])
    written = maintopt.save(case, maintopt.evaluate(case, result.plan), tmp_path)
    assert names(tmp_path) == sorted(path.name for path in written)
    assert maintopt.load_result(written[0]).plan == result.plan


def test_a_plan_that_breaks_a_limit_is_saved_with_its_violations(tmp_path):
    instance = maintopt.load("pm-4x4")
    idle = {part.id: [instance.actions[0].id] * 4 for part in instance.components}
    saved = maintopt.load_result(maintopt.save(instance, idle, tmp_path)[0])
    assert (saved.plan, saved.status, bool(saved.violations)) == (idle, "no_solution", True)
