import inspect
import shutil
import subprocess
import sys
import zipfile

import pytest
from pages import ROOT

import maintopt
from maintopt.problems import PROBLEMS
from maintopt.views.plans import VIEWS

LAYERS = ["instances", "formulations", "heuristics", "workbench"]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_problem_has_a_view_an_oracle_tests_and_a_page(problem):
    assert PROBLEMS[problem]().name == problem
    assert problem in VIEWS
    for file in ("tests/oracles/{}.py", "tests/formulations/test_{}.py", "docs/{}.md"):
        assert (ROOT / file.format(problem)).exists()


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("import maintopt.cli", {"numpy", "pydantic"}),
        ("import maintopt; maintopt.solve('pm-4x4')", {"pyomo", "matplotlib", "scipy.stats"}),
    ],
)
def test_slow_libraries_are_imported_only_on_use(program, unwanted):
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    assert not unwanted & set(subprocess.check_output(command, text=True).split())


def test_every_public_name_is_there_and_documented():
    assert [name for name in maintopt.__all__ if not getattr(maintopt, name).__doc__] == []


@pytest.mark.parametrize("name", maintopt.__all__)
def test_every_public_name_explains_its_arguments(name):
    thing = getattr(maintopt, name)
    for argument in inspect.signature(thing).parameters if inspect.isfunction(thing) else ():
        assert f"{argument}: " in thing.__doc__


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
