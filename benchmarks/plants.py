"""Plants with more to them: python benchmarks/plants.py [PART ...]

The parts are `keys`, `variants`, `tight` and `sizes`. No run names a method, unless its line does.
"""

import os
import resource
import sys
import time
from collections.abc import Iterator
from typing import Any

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import maintopt


def plant(components: int = 30, periods: int = 52, seed: int = 1) -> dict[str, Any]:
    size = {"components": components, "periods": periods}
    return maintopt.generate("pm", kind="plant", seed=seed, **size).to_dict()


def keys() -> Iterator[str]:
    """Real failures, outages, intervals, a least load and a look-ahead, all at once."""
    data = plant() | {"format_version": 3, "on_failure": "repair", "look_ahead": 8}
    free = [row for row in data["components"][1:-1] if not row.get("max_age")]
    for row in free[::3]:
        row["on_failure"] = "replace"
        data["rules"].append({"components": [row["id"]], "allow": ["run", "replace"]})
    for row in free[1::4]:
        row["replace_outage"] = 2
    some = [row["id"] for row in free[2::6]]
    data["intervals"] = [
        {"components": some, "actions": ["overhaul"], "at_most": 20, "at_least": 6}
    ]
    data["limits"].append({"id": "contract", "of": "jobs", "every": 13, "min": 10})
    yield str(maintopt.solve(data, time_limit=20))


def apart(model: Any) -> None:
    ids, idle = list(model.components), model.actions.first()

    @model.Constraint(range(1, 11), model.periods)
    def apart(m: Any, k: int, n: int) -> Any:
        return m.act[ids[k], n, idle] + m.act[ids[k + 10], n, idle] >= 1


def levelled(model: Any) -> Any:
    idle = model.actions.first()
    jobs = (sum(1 - model.act[i, n, idle] for i in model.components) for n in model.periods)
    return 100 * sum(count**2 for count in jobs)


def variants() -> Iterator[str]:
    yield f"plain: {maintopt.solve('pm-plant', time_limit=5)}"
    yield f"520 rows: {maintopt.solve(maintopt.extend('pm-plant', apart), time_limit=10)}"
    variant = maintopt.extend("pm-plant", levelled)
    yield f"levelled: {maintopt.solve(variant, time_limit=30)}"
    yield f"levelled, for longer: {maintopt.solve(variant, 'sa', time_limit=60, seed=1)}"


def tight() -> Iterator[str]:
    """Each limit is cut to the busiest window of a plan that does the least work."""
    feasible = []
    for seed in range(100, 150):
        data = plant(seed=seed)
        least = maintopt.load(data, {"components.*.failure_cost": 0, "failure_cost": 0})
        witness = maintopt.solve(least, "sa", evaluations=100_000).metrics["limits"]
        for limit in data["limits"]:
            limit["max"] = max(witness[limit["id"]])
        for method in ("memetic", "sa", "tabu"):
            feasible.append(bool(maintopt.solve(data, method, seed=seed, time_limit=0.5).plan))
    yield f"{sum(feasible)} of {len(feasible)} runs of 0.5 s found a feasible plan"


def sizes() -> Iterator[str]:
    """Loading, and pricing a plan."""
    large, wide = plant(3000, 1000), plant(20_000, 2)
    ids, actions = [row["id"] for row in wide["components"]], [a["id"] for a in wide["actions"]]
    limits = [{"id": f"l{k}", "of": "jobs", "max": 9 + k} for k in range(200)]
    cases = {
        "20,000 rules": wide | {"rules": [{"components": [i], "allow": actions} for i in ids]},
        "limits that name 20,000 components": wide
        | {"limits": wide["limits"] + [limit | {"components": ids} for limit in limits[:20]]},
        "a rule with 20,000 ranges": plant(30, 2000)
        | {"rules": [{"periods": ["1-2000"] * 20_000, "allow": actions}]},
        "200 limits on 3,000 by 1,000": large | {"limits": large["limits"] + limits[3:]},
    }
    for name, data in cases.items():
        began, instance = time.perf_counter(), maintopt.load(data)
        plan = {row["id"]: actions[:1] * data["periods"] for row in data["components"]}
        maintopt.evaluate(instance, plan)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        yield f"{name}: {time.perf_counter() - began:.1f} s, {peak:.0f} MB so far"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (keys, variants, tight, sizes)}
    for name in sys.argv[1:] or parts:
        for line in parts[name]():
            print(line, flush=True)
