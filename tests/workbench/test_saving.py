import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import openpyxl
import pytest

import maintopt
from maintopt.instances.writing import check_folder, write_text, write_xlsx
from maintopt.views import file_sets
from maintopt.views.result import FILE_NAMES

IMPOSSIBLE = ["--set", "min_reliability=0.9999999"]


def names(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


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


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def open_files(monkeypatch):
    """The names of files that cannot be replaced or removed, as on Windows while they are open."""
    held = set()

    def refusing(action):
        def act(*paths, **options):
            if held & {Path(path).name for path in paths if Path(path).parent.name != "drafts"}:
                raise PermissionError(13, "Access is denied")
            return action(*paths, **options)

        return act

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    return held


@pytest.mark.parametrize("changes", [["--set", "periods=3"], IMPOSSIBLE])
def test_a_failed_write_changes_nothing_and_no_edit_is_lost(command, open_files, changes):
    command("solve", "pm-4x4", "--out", "out")
    Path("out/jobs.csv").write_text("edited")
    before = contents("out")
    open_files.add("plan.xlsx")
    ran = command("solve", "pm-4x4", "--out", "out", *changes)
    assert (ran.status, contents("out")) == (2, before)
    assert "pm-4x4 by" in ran.out and re.search("plan.xlsx cannot .* close the file", ran.err)
    open_files.clear()
    command("solve", "pm-4x4", "--out", "out")
    assert [path.read_text() for path in Path("out").glob("*(*")] == ["edited"]


@pytest.mark.parametrize(
    "words",
    [
        "compare pm-4x4 --methods greedy --seeds 1 --evaluations 9 --report sweep.csv",
        "sweep pm-4x4 --vary periods=2 --out .",
        "fit life lives.csv --out sweep.csv",
    ],
)
def test_other_commands_print_their_result_though_a_file_is_open(command, open_files, words):
    Path("lives.csv").write_text("time,event\n3,1\n5,1\n")
    Path("sweep.csv").write_text("id\nmine\n")
    before = contents(".")
    open_files.add("sweep.csv")
    ran = command(*words.split(), "--json")
    assert (ran.status, contents(".")) == (2, before)
    assert ran.json() and "close the file" in ran.err


def write_set(folder, version, files=("main.txt", "a.txt", "b.txt")):
    with file_sets.file_set(folder / "main.txt") as drafts:
        for name in files:
            write_text(drafts.draft(name), f"{name} {version}")


@pytest.mark.filterwarnings("ignore::maintopt.InputWarning")
@pytest.mark.parametrize("steps", range(6))
def test_after_a_kill_at_any_step_only_the_users_file_is_called_theirs(
    tmp_path, monkeypatch, steps
):
    folder, replace, states = tmp_path / "out", file_sets._replace, []
    write_set(folder, 1)
    (folder / "a.txt").write_text("edited")

    def watched(*arguments):
        states.append(contents(folder))
        replace(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(file_sets, "_replace", watched)
        write_set(folder, 2)
    (killed := tmp_path / "killed").mkdir()
    for name, content in [*states, contents(folder)][steps].items():
        (killed / name).write_bytes(content)
    write_set(killed, 3)
    assert {path.name: path.read_text() for path in killed.glob("*(*")} == {
        "a (yours).txt": "edited"
    }


def test_an_edit_that_keeps_the_time_is_seen_and_a_new_time_is_no_edit(tmp_path):
    write_set(tmp_path, 1)
    was = (tmp_path / "a.txt").stat()
    (tmp_path / "a.txt").write_text("edited")
    os.utime(tmp_path / "a.txt", ns=(was.st_atime_ns, was.st_mtime_ns))
    os.utime(tmp_path / "b.txt", (1e9, 1e9))
    write_set(tmp_path, 2, ["main.txt"])
    assert names(tmp_path) == ["a.txt", "main.txt"]


def test_in_a_folder_with_no_record_nothing_is_lost(tmp_path):
    for name in ("main.txt", "a.txt"):
        (tmp_path / name).write_text("whose?")
    with pytest.warns(maintopt.InputWarning, match="earlier"):
        write_set(tmp_path, 1)
    assert [path.read_text() for path in tmp_path.glob("*(earlier)*")] == ["whose?"] * 2


ODD_IDS = [
    "pump 1 ",
    "pump 1",
    " pump 1",
    "'q",
    "'=x",
    "=x",
    "a\ufffe",
    "b\r\nc",
    "d\x01",
    "---",
    " ",
]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_saved_plan_is_read_back_whatever_its_ids(case_data, tmp_path, kind):
    data = case_data("pm-4x4")
    del data["structure"], data["min_reliability"]
    data["components"] = [data["components"][0] | {"id": name} for name in ODD_IDS]
    actions = [action["id"] for action in data["actions"]]
    plan = {name: [actions[n // 3**at % 3] for at in range(4)] for n, name in enumerate(ODD_IDS)}
    maintopt.save(data, plan, tmp_path)
    again = maintopt.save(data, tmp_path / f"plan.{kind}", tmp_path / "again")
    assert maintopt.load_result(again[0]).plan == plan


def test_a_workbook_shows_text_as_it_is(tmp_path):
    write_xlsx(tmp_path / "t.xlsx", [["'q", "=1+1", "a\uffff\ud800"]])
    (cells,) = openpyxl.load_workbook(tmp_path / "t.xlsx").active.rows
    assert [cell.value for cell in cells] == ["'q", "=1+1", "a\ufffd\ufffd"]


def test_a_file_is_made_in_its_own_folder_and_so_has_that_folders_permissions(
    tmp_path, monkeypatch
):
    """On Windows, a file keeps the permissions of the folder that it was made in."""
    moves, replace = [], Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda old, new: moves.append((old, new)) or replace(old, new)
    )
    write_set(tmp_path, 1)
    assert {old.parent for old, new in moves if new.parent == tmp_path} == {tmp_path}
    (tmp_path / "plain").touch()
    assert (tmp_path / "a.txt").stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("write", [check_folder, lambda folder: write_text(folder / "a", "")])
def test_a_folder_that_cannot_be_written_to_is_tried_only_once(tmp_path, monkeypatch, write):
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(maintopt.InputError, match="denied"):
        patch.setattr(tempfile, "_os", None)
        patch.setattr(os, "open", refuse)
        write(tmp_path)
    assert len(tries) == 1


def test_what_is_sent_to_a_file_is_utf8_whatever_the_code_page():
    words = [sys.executable, "-m", "maintopt", "show", "pm-4x4", "--set", "name=Größe پمپ"]
    shown = subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert tomllib.loads(shown.decode())["name"] == "Größe پمپ"


@pytest.mark.parametrize("option", ["--out", "--plot"])
def test_an_input_is_not_written_over_under_another_spelling(command, option):
    Path("records.csv").write_text("id,time,event\na,3,1\nb,5,1\n")
    os.link("records.csv", "Records.csv")  # two names for one file, as on macOS
    assert "is an input" in command("fit", "life", "records.csv", option, "Records.csv").err
