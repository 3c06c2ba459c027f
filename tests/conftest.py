import itertools
import json
import os
import tomllib
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from maintopt import cli
from maintopt.formulations.control import clock
from maintopt.instances.bundled import bundled_cases

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(*words):
        status = cli.run([str(word) for word in words])
        return Ran(status, *capfd.readouterr())

    return run


@pytest.fixture
def case_data():
    """A bundled case as plain data."""
    return lambda name: tomllib.loads(bundled_cases()[name].read_text(encoding="utf-8"))


@pytest.fixture
def steady_clock(monkeypatch):
    """Each look at the clock takes 2 ms, so a time limit gives the same work on any machine."""
    ticks = itertools.count()
    monkeypatch.setattr(type(clock), "__call__", lambda _: 0.002 * next(ticks))
