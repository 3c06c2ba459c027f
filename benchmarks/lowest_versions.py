"""Run the tests with each dependency at the lowest version that pyproject.toml allows.

    python benchmarks/lowest_versions.py [arguments for pytest]

The packages go into a new virtual environment, which is removed afterwards. Those of the extras are
included. One with no lower limit, or that only another package needs, is left for pip to choose.
Use the oldest Python that we support, since old releases have no wheels for a newer one.

The exit status is pytest's, or pip's if the lowest versions cannot be installed together.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

_LOWER_LIMIT = re.compile(r"(?P<name>[\w.-]+)[^;]*?>=\s*(?P<version>[\w.]+)")


def lowest_versions(project: dict[str, Any]) -> list[str]:
    """A pin, such as `numpy==2.0`, for each requirement of the `project` with a lower limit."""
    requirements = list(project["dependencies"])
    for extra in project["optional-dependencies"].values():
        requirements.extend(extra)
    pins = set()
    for requirement in requirements:
        limit = _LOWER_LIMIT.match(requirement)
        if limit:
            pins.add(f"{limit['name']}=={limit['version']}")
    return sorted(pins)


def new_environment(folder: Path) -> Path:
    """Make a virtual environment in this folder, and give the path of its Python."""
    venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    if os.name == "nt":
        return folder / "Scripts" / "python.exe"
    return folder / "bin" / "python"


def main(pytest_arguments: list[str]) -> int:
    """Install the lowest versions and run the tests on them. Gives the exit status."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = lowest_versions(project)
    extras = ",".join(project["optional-dependencies"])
    print("Installing", *pins, flush=True)
    with tempfile.TemporaryDirectory(prefix="maintopt-lowest-") as folder:
        python = new_environment(Path(folder))
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile"]
        installed = subprocess.run([*install, "-e", f".[{extras}]", *pins], cwd=ROOT, check=False)
        if installed.returncode:
            print("These versions cannot be installed together; raise a limit in pyproject.toml.")
            return installed.returncode
        tested = subprocess.run([python, "-m", "pytest", *pytest_arguments], cwd=ROOT, check=False)
        return tested.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
