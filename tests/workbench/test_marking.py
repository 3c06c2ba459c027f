import csv
import json
from pathlib import Path

import pytest

import maintopt


def test_every_submission_gets_a_row_that_says_what_is_wrong(command):
    Path("roster.csv").write_text("student\ns1\ns2\ns3\ns4\n../s5\n")
    command(
        "generate",
        "pm",
        "--components",
        3,
        "--periods",
        3,
        "--students",
        "roster.csv",
        "--out",
        "handout",
    )
    assert len({maintopt.load(path).fingerprint() for path in Path("handout").iterdir()}) == 5
    Path("plans").mkdir()
    Path("plans/s1.json").write_text(json.dumps(maintopt.solve("handout/s1.toml").to_dict()))
    Path("plans/S2.json").write_text(json.dumps({f"c{n}": ["replace"] * 3 for n in (1, 2, 3)}))
    Path("plans/s3.csv").write_bytes(b"\0\1\2")
    Path("plans/=stray.json").write_text("{}")

    assert command("mark", "handout", "plans").status == 0
    with Path("marks.csv").open(encoding="utf-8-sig") as file:
        rows = {row["student"]: row for row in csv.DictReader(file)}
    assert (rows["s1"]["feasible"], float(rows["s1"]["gap"])) == ("True", 0)
    assert rows["s2"]["remark"].startswith("resources, period 1")
    assert rows["s3"]["remark"].startswith("s3.csv")
    assert rows["s4"]["remark"] == "nothing was submitted"
    assert rows["'=stray"]["remark"].startswith("no instance has this name")


def test_one_instance_may_serve_the_whole_class(tmp_path):
    (tmp_path / "s1.json").write_text('{"dates": [1165, 1307]}')
    (row,) = maintopt.mark("inspection-engine", tmp_path)
    assert row["gap"] == pytest.approx(7.396583369 / 6.623996 - 1, rel=1e-5)


@pytest.mark.parametrize("instances", ["handout", "handout/s1.toml"])
def test_code_and_reports_are_listed_and_not_marked(command, instances):
    Path("roster.csv").write_text("student\ns1\ns10\n")
    command("generate", "pm", "--components", 2, "--students", "roster.csv", "--out", "handout")
    Path("plans").mkdir()
    Path("plans/s1.json").write_text(json.dumps(maintopt.solve("handout/s1.toml").plan))
    for name in ("s1.py", "s1.csv", "S1 report.pdf", "s1-notes.txt", "s10.ipynb", "other.png"):
        Path("plans", name).write_text("method,gap\nsa,0.1\n")
    ran = command("mark", instances, "plans", "--json")
    first, *others = ran.json()
    assert (first["file"], first["gap"]) == ("s1.json", 0)
    assert first["other_files"] == "S1 report.pdf, s1-notes.txt, s1.csv, s1.py"
    if instances == "handout":
        assert [(row["other_files"], row["remark"][:17]) for row in others] == [
            ("s10.ipynb", "no file is a plan")
        ]
    else:
        assert not others and "s10.ipynb" in ran.err
    assert "other.png" in ran.err
