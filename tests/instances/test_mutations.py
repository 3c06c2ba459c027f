"""Whatever is done to an instance or a plan, the answer is a result or an `InputError`."""

import copy
import json
import warnings
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import maintopt
from maintopt.instances.bundled import bundled_cases
from maintopt.problems import PROBLEMS

CASES = [
    "pm-network-5x5",
    "pm-mission-4x6",
    "bridges-4",
    "inspection-engine",
    "proactive-wear",
    "quality-urmia",
    "quality-weibull",
]
EXTREMES = [
    0,
    1,
    -1,
    2,
    0.5,
    1e-30,
    1e-9,
    1e-3,
    1e4,
    1e12,
    1e30,
    1e308,
    10**400,
    float("nan"),
    float("inf"),
]
JUNK = [
    None,
    True,
    "",
    "c1",
    "=1+1",
    "\0",
    "\ud800",
    "a.csv",
    [],
    {},
    [[]],
    [1, 2],
    {"id": 1},
    {"series": []},
]
VALUES = st.sampled_from(EXTREMES) | st.sampled_from(JUNK)


@cache
def solved(name):
    instance = maintopt.load(name)
    method = PROBLEMS[instance.problem]().searches[0].name
    return (
        instance.to_dict(),
        method,
        maintopt.solve(instance, method, evaluations=300, objectives="cost").plan,
    )


def places(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    return [place for key in keys for place in [(value, key), *places(value[key])]]


def mutated(document, draw):
    document = copy.deepcopy(document)
    for _ in range(draw(st.integers(1, 2))):
        if not (everywhere := places(document)):
            break
        holder, key = everywhere[draw(st.integers(0, 10**6)) % len(everywhere)]
        change = draw(st.sampled_from(["set", "set", "set", "drop", "repeat"]))
        if change == "set":
            holder[key] = copy.deepcopy(draw(VALUES))
        elif change == "drop":
            del holder[key]
        elif isinstance(holder, list):
            holder.append(copy.deepcopy(holder[key]))
    return document


def is_strict_json(found):
    return bool(json.dumps(found.to_dict(), allow_nan=False))


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=120)
@given(data=st.data())
@pytest.mark.slow
def test_a_mutated_instance(name, data):
    document, method, plan = solved(name)
    with suppress(maintopt.InputError):
        instance = maintopt.load(mutated(document, data.draw))
        assert is_strict_json(maintopt.solve(instance, method, evaluations=30, objectives="cost"))
        assert is_strict_json(maintopt.evaluate(instance, plan))


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=60)
@given(data=st.data())
def test_a_mutated_plan(name, data):
    with suppress(maintopt.InputError):
        assert is_strict_json(
            maintopt.evaluate(name, mutated({"plan": solved(name)[2]}, data.draw))
        )


@pytest.mark.parametrize("kind", ["toml", "csv"])
@settings(max_examples=150)
@given(at=st.integers(0, 2000), cut=st.integers(0, 30), noise=st.binary(max_size=4))
def test_a_damaged_file(tmp_path, kind, at, cut, noise):
    table = b"risk,action,time\r\ngearbox,overhaul,60\r\npump,lubricate,61\r\nfan,,\r\n"
    content = table if kind == "csv" else bundled_cases()["proactive-wear"].read_bytes()
    at, path = at % len(content), tmp_path / f"damaged.{kind}"
    path.write_bytes(content[:at] + noise + content[at + cut :])
    with (
        suppress(maintopt.InputError),
        warnings.catch_warnings(action="ignore", category=maintopt.InputWarning),
    ):
        assert is_strict_json(
            maintopt.evaluate("proactive-wear", path) if kind == "csv" else maintopt.load(path)
        )
