"""maintopt beside its peers: python benchmarks/run.py [PART ...]

Needs the extra `peers`. Each part runs in a process of its own, on one thread, one after another.
Set WITHOUT_SCIP=1 to leave out the runs of SCIP, which take most of the time.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
import sizes

import maintopt
from maintopt.formulations.common.algorithms.pareto import Scale, nondominated, points_of

os.chdir(Path(__file__).parent)  # where methods such as pymoo_peer:search are looked for


def peak() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def pm_case(name: str, **size: Any) -> Any:
    """A bundled case with these changes, or with no name a generated one."""
    return maintopt.load(name, size) if name else maintopt.generate("pm", **size)


def beside_scip(instance: Any, method: str, seconds: float) -> Iterator[str]:
    """SCIP gets as long as we took, and a minute at least, in a process of its own."""
    ours = maintopt.solve(instance, method, time_limit=seconds)
    yield f"{ours} ({instance.periods} periods), {peak()}"
    if os.environ.get("WITHOUT_SCIP"):
        return
    peer = [sys.executable, "scip_peer.py", str(max(60, ours.seconds))]
    ran = subprocess.run(
        peer, input=json.dumps(instance.to_dict()), stdout=subprocess.PIPE, text=True
    )
    yield f"  SCIP: {ran.stdout.strip() or f'crashed, with status {ran.returncode}'}"


def proofs() -> Iterator[str]:
    for instance in (
        pm_case("pm-4x4"),
        pm_case("pm-7x6"),
        pm_case("pm-14x4"),
        pm_case("pm-7x10"),
        pm_case("pm-14x10", periods=6),
        pm_case("", components=10, periods=6, seed=1),
        pm_case("", components=8, periods=8, ageing="mission", seed=2),
    ):
        yield from beside_scip(instance, "dp", 60)
        for method in ("exact", "milp"):
            result = maintopt.solve(instance, method, time_limit=20)
            yield f"{result}; plan from {result.plan_from}, bound from {result.bound_from}"


def paper() -> Iterator[str]:
    yield from beside_scip(pm_case("pm-14x10"), "dp", 600)


def bounds() -> Iterator[str]:
    yield from beside_scip(pm_case("", components=50, periods=26, seed=1), "bound", 30)


def large_bound() -> Iterator[str]:
    yield from beside_scip(pm_case("", components=200, periods=52, seed=1), "bound", 120)


def plants() -> Iterator[str]:
    """With no method named."""
    for instance, seconds in (
        (pm_case("pm-plant"), 5),
        (pm_case("", kind="plant", components=40, seed=2), 5),
        (pm_case("pm-waterworks"), 10),
        (pm_case("", kind="plant", components=100, seed=3), 20),
        (pm_case("", kind="plant", components=300, seed=3), 60),
        (pm_case("", kind="opportunistic", components=10, periods=100, seed=1), 30),
    ):
        yield f"{maintopt.solve(instance, time_limit=seconds)}, {peak()}"


def searches() -> Iterator[str]:
    """Every search from both starts, on the proved suite. It counts evaluations, and not time."""
    methods = ["memetic", "lns", "sa", "tabu", "ga", "greedy", "deap-ga", "pymoo_peer:search"]
    campaign = {"instances": ["suite:proved/pm"], "methods": methods, "seeds": 2}
    with tempfile.TemporaryDirectory() as folder:
        for start in ("built", "random"):
            terms = campaign | {"evaluations": 5_000, "start": start}
            runs = maintopt.bench(terms, Path(folder) / "runs.db").runs
            for method in methods:
                gaps = [run["gap_to_reference"] for run in runs if run["method"] == method]
                found = np.array([np.inf if gap is None else 100 * gap for gap in gaps])
                ninth = np.quantile(found, 0.9, method="inverted_cdf")
                line = f"{start} {method}: median {median(found):.2f} %, 90th {ninth:.2f} %"
                optimal, no_plan = np.mean(found <= 1e-4), np.isinf(found).mean()
                yield f"{line}, optimal {optimal:.0%}, no plan {no_plan:.0%}"


def hill_climber(instance: Any, trial: maintopt.Trial) -> None:
    genes = trial.start(64)
    objective, violation = trial.price(genes)
    while True:
        neighbours = trial.neighbours(genes)
        new_objective, new_violation = trial.price(neighbours)
        better = np.where(
            new_violation == violation, new_objective < objective, new_violation < violation
        )
        genes[better] = neighbours[better]
        objective[better], violation[better] = new_objective[better], new_violation[better]


def own_speed() -> Iterator[str]:
    for name in ("pm-7x10", "pm-14x10", "proactive-gas-network-crews"):
        theirs, ours = (maintopt.solve(name, own, time_limit=3) for own in (hill_climber, "sa"))
        rate = f"{ours.evaluations / ours.seconds:,.0f} plans a second"
        ratio = theirs.evaluations / ours.evaluations
        yield f"{name}: sa prices {rate}, and a user's climber {ratio:.2f} times that"


def large_bridges() -> Iterator[str]:
    instance = maintopt.generate("bridges", bridges=500, defects=3000, seed=1)
    result = maintopt.solve(instance, "nsga2", time_limit=60)
    yield f"{result}, {peak()}"
    results = {"ours": result}
    for start in ("random", "built"):
        results[f"pymoo from {start}"] = maintopt.solve(
            instance, "pymoo_peer:search", time_limit=60, start=start
        )
    fronts = {
        label: points_of(own.front or [], own.objectives, [1, -1, -1])
        for label, own in results.items()
    }
    union = np.vstack(list(fronts.values()))
    scale = Scale.of(union[nondominated(union)])
    for label, front in fronts.items():
        yield f"{label}: hypervolume {scale.hypervolume(front):.4f}, {len(front)} points"


def state() -> Iterator[str]:
    """Made-up inventories, with ten yearly budgets that each pay for 1 % of all repairs."""
    for defects in (750, 60_000, 249_000):
        instance = sizes.agency(defects)
        result = maintopt.solve(instance, objectives="performance")
        gap = f"{100 * result.metrics['gain_gap']:.4f} % of the gain"
        yield f"{defects:,} defects: {result}, {gap}, {peak()}"


def knapsack() -> Iterator[str]:
    for items in (150, 200):
        yield str(maintopt.solve(sizes.knapsack(items), "dp", objectives="performance,reliability"))


def cases() -> Iterator[str]:
    """The default method on each bundled case, and then the searches."""
    exact = (
        "bridges-sari-babolsar",
        "inspection-engine",
        "inspection-cheap",
        "proactive-gas-network-crews",
        "quality-urmia",
    )
    for name in (*exact, "bridges-sari-babolsar-timing"):
        yield f"{maintopt.solve(name)}, {peak()}"
    yield str(maintopt.solve(maintopt.generate("bridges", bridges=1, defects=50), "dp"))
    for name, methods, seconds in (
        ("pm-7x6", "sa,tabu,ga", 5),
        ("bridges-sari-babolsar", "nsga2,mopso", 10),
        ("inspection-engine", "nelder-mead,ga,pso", 5),
        ("proactive-gas-network-crews", "sa,tabu,ga", 5),
        ("quality-urmia", "ga,pso", 3),
    ):
        comparison = maintopt.compare(name, methods, seeds=3, time_limit=seconds)
        yield f"{name} in {seconds} s\n{comparison.table()}"


def overhead() -> Iterator[str]:
    campaign = {"instances": ["pm-4x4"], "methods": ["sa", "ga"], "seeds": 500, "evaluations": 200}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        runs = maintopt.bench(campaign, Path(folder) / "runs.db", workers=1).runs
        spare = time.perf_counter() - began - sum(run["seconds"] for run in runs)
    yield f"campaign overhead: {1000 * spare / len(runs):.1f} ms a run, over {len(runs)} runs"
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "maintopt", "--help"], capture_output=True, check=True)
    yield f"maintopt --help: {time.perf_counter() - began:.2f} s"


PARTS: dict[str, Any] = {
    part.__name__: part
    for part in (
        proofs,
        paper,
        bounds,
        large_bound,
        plants,
        searches,
        own_speed,
        large_bridges,
        state,
        knapsack,
        cases,
        overhead,
    )
}

if __name__ == "__main__":
    wanted = sys.argv[1:] or list(PARTS)
    if unknown := set(wanted) - set(PARTS):
        sys.exit(f"unknown: {', '.join(unknown)}; the parts are {', '.join(PARTS)}")
    if len(wanted) == 1:
        print(f"## {wanted[0]}", flush=True)
        for line in PARTS[wanted[0]]():
            print(line, flush=True)
    else:
        for name in wanted:
            subprocess.run([sys.executable, Path(__file__).name, name], check=True)
