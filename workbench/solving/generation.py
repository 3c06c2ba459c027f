"""Random instances, by problem, size and seed."""

from random import Random
from typing import Any

from maintopt.instances.generators import SIZES
from maintopt.instances.schema import Instance
from maintopt.problems import find_problem
from maintopt.solving.cases import load
from maintopt.solving.parameters import checked_parameters
from maintopt.solving.settings import Settings, checked


def generated_data(problem: str, seed: int, size: dict[str, Any]) -> dict[str, Any]:
    generator = find_problem(problem).generate
    seed = checked(Settings, "generate", seed=seed).seed
    values = checked_parameters(f"generate {problem}", size, generator)
    values = {key: value for key, value in values.items() if value is not None}
    data: dict[str, Any] = generator(Random(seed), **values)
    values = data.pop(SIZES, values)
    counts = [str(value) for value in values.values() if type(value) is int]
    numbers = "x".join(counts[:2])
    options = "".join(f" --{key} {value}" for key, value in values.items())
    head = {
        "problem": problem,
        "name": "-".join(filter(None, [problem, values.get("kind"), numbers, f"s{seed}"])),
        "description": f"Random data from: maintopt generate {problem}{options} --seed {seed}",
        "format_version": 1,
    }
    return head | data


def generate(problem: str, *, seed: int = 0, **size: Any) -> Instance:
    """Make a random instance that has a feasible plan.

    Args:
        problem: "pm", "bridges", "inspection", "proactive" or "quality".
        seed: The same seed and sizes give the same instance.
        **size: The problem's sizes, such as `components=8, periods=6`, which
            `maintopt generate --help` lists.

    Returns:
        The instance, as `load` would give it.
    """
    return load(generated_data(problem, seed, size))
