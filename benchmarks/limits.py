"""Every method at a usual size and at ten times it: python benchmarks/limits.py [SECONDS]

Each run has a process of its own. Its time is that of the whole call to `solve`, on a loaded
instance, after a small run has loaded the code.
"""

import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import pyomo.environ  # noqa: F401 (loading code is outside a time limit)
import sizes

import maintopt
from maintopt.instances.errors import UnsuitableError
from maintopt.solving.cases import open_case


class Family(NamedTuple):
    """Instances of one kind, made from a number of `rows`, of which `usual` is the usual one."""

    rows: str
    usual: int
    make: Callable[[int], Any]
    objectives: str | None = None


def generated(problem: str, rows: str, **terms: Any) -> Callable[[int], Any]:
    return lambda count: maintopt.generate(problem, seed=1, **{rows: count}, **terms)


def bridges(defects: int) -> Any:
    return maintopt.generate("bridges", bridges=max(2, defects // 6), defects=defects, seed=1)


FAMILIES = {
    "pm": Family("components by 52", 120, generated("pm", "components", periods=52)),
    "plant": Family("machines by 52", 30, generated("pm", "components", kind="plant")),
    "bridges": Family("defects", 2_000, bridges, "performance"),
    "bridges, front": Family("defects", 2_000, bridges),
    "agency": Family("defects", 6_000, sizes.agency, "performance"),
    "agency, front": Family("defects", 6_000, sizes.agency),
    "proactive": Family("risks", 200, generated("proactive", "risks", actions=10, steps=120)),
    "inspection": Family("inspections", 100, generated("inspection", "inspections")),
    "quality": Family("sample sizes", 500, generated("quality", "samples")),
}
SMALL_ROWS = 6


def methods_of(family: Family) -> list[str | None]:
    case = open_case(family.make(SMALL_ROWS), family.objectives)
    searches = [own.name for own in case.problem.searches if own.gives_front == case.has_front]
    return [None, *(own.name for own in case.problem.exact), *searches]


def measured(name: str, rows: int, method: str | None, seconds: float) -> str:
    family = FAMILIES[name]
    solve = partial(maintopt.solve, method=method, objectives=family.objectives)
    try:
        solve(family.make(SMALL_ROWS), time_limit=0.5)
        instance = family.make(rows)
        began = time.perf_counter()
        result = solve(instance, time_limit=seconds)
    except UnsuitableError:
        return "declined"
    took = time.perf_counter() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    remarks = [" LATE"] * (took > 1.1 * seconds + 0.5) + [", no plan"] * (result.plan is None)
    return f"{took:.1f} s, {megabytes:.0f} MB{''.join(remarks)}"


def main(seconds: float) -> None:
    print("| Instance | Method | Usual size | Ten times |\n|---|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, family in FAMILIES.items():
            for method in methods_of(family):
                runs = (
                    pool.submit(measured, name, rows, method, seconds).result()
                    for rows in (family.usual, 10 * family.usual)
                )
                instance = f"{name}: {family.usual:,} {family.rows}"
                print(
                    f"| {instance} | {method or 'the default'} | {' | '.join(runs)} |", flush=True
                )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 2.0)
