import ast
import shutil
import subprocess
import sys
import zipfile

import pytest
from pages import ROOT

import maintopt
from maintopt.problems import PROBLEMS

LAYERS = ["instances", "formulations", "heuristics", "workbench"]
PARTS = {
    "instances.problems.{}": "Instance",
    "instances.generators.{}": "generate",
    "formulations.{}.evaluation": "Evaluator",
    "formulations.{}.plans": "parse to_table from_table",
    "formulations.{}.simulation": "simulate",
    "formulations.{}.exact": "solve is_quick",
    "heuristics.encodings.{}": "Encoding",
    "views.{}": "headline tables figures",
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (
                f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names
            )


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    allowed = tuple(f"maintopt.{name}." for name in LAYERS[: LAYERS.index(layer) + 1])
    ours = [
        name
        for path in (ROOT / layer).rglob("*.py")
        for name in imports_of(path)
        if name.startswith("maintopt")
    ]
    assert [name for name in ours if not name.startswith(allowed)] == []


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_problem_has_the_same_parts(problem):
    for module, names in PARTS.items():
        found = __import__(f"maintopt.{module.format(problem)}", fromlist=["*"])
        assert set(names.split()) <= set(dir(found))
    for file in ("tests/oracles/{}.py", "tests/formulations/test_{}.py", "docs/{}.md"):
        assert (ROOT / file.format(problem)).exists()


def test_every_public_name_is_there_and_documented():
    assert [name for name in maintopt.__all__ if not getattr(maintopt, name).__doc__] == []


def test_the_wheel_holds_every_module_case_and_template_under_one_name(tmp_path):
    expected = set()
    for layer in LAYERS:
        copy = shutil.copytree(
            ROOT / layer, tmp_path / layer, ignore=shutil.ignore_patterns("__pycache__")
        )
        inside = "maintopt" if layer == "workbench" else f"maintopt/{layer}"
        expected |= {f"{inside}/{path.relative_to(copy).as_posix()}" for path in copy.rglob("*.*")}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
