"""Random instances, by problem, size and seed."""

from random import Random
from typing import Any

from maintopt.cases import load
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import Instance
from maintopt.instances.validation import validate
from maintopt.parameters import checked_parameters
from maintopt.problems import find_problem
from maintopt.settings import Settings


def generated_data(problem: str, seed: int, size: dict[str, Any]) -> dict[str, Any]:
    generator = find_problem(problem).module("instances.generators").generate
    seed = validate(Settings, plain_copy({"seed": seed}, "generate"), "generate").seed
    values = checked_parameters(f"generate {problem}", size, generator)
    values = {key: value for key, value in values.items() if value is not None}
    numbers = "x".join([str(value) for value in values.values() if type(value) is int][:2])
    options = "".join(f" --{key} {value}" for key, value in values.items())
    head = {
        "problem": problem,
        "name": f"{problem}-{numbers}-s{seed}",
        "description": f"Random data from: maintopt generate {problem}{options} --seed {seed}",
        "format_version": 1,
    }
    data: dict[str, Any] = head | generator(Random(seed), **values)
    return data


def generate(problem: str, *, seed: int = 0, **size: Any) -> Instance:
    """A random instance that has a feasible plan. The same arguments give the same instance."""
    return load(generated_data(problem, seed, size))
