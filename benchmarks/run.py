"""maintopt beside its peers: python benchmarks/run.py [PART ...]

Needs the extra `peers`. Each part runs in a process of its own, on one thread, one after another.
"""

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

import maintopt
from maintopt.formulations.pareto import Scale, nondominated, points_of
from maintopt.studies.suites import suite

SEEDS = range(10)


def peak() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def pm_case(name: str, **size: Any) -> Any:
    """A bundled case with these changes, or with no name a generated one."""
    return maintopt.load(name, size) if name else maintopt.generate("pm", **size)


def beside_scip(instance: Any, method: str, seconds: float) -> str:
    """SCIP gets as long as we took, and a minute at least."""
    ours = maintopt.solve(instance, method, time_limit=seconds)
    line = f"{ours} ({instance.periods} periods), {peak()}"
    import scip_peer

    proved, cost, bound, took = scip_peer.solve(instance, max(60, ours.seconds))
    return f"{line}; SCIP: {proved=}, {cost=}, {bound=:.1f}, {took:.1f} s"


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
        yield beside_scip(instance, "dp", 60)
        yield str(maintopt.solve(instance, "exact", time_limit=20))


def paper() -> Iterator[str]:
    yield beside_scip(pm_case("pm-14x10"), "dp", 600)


def bounds() -> Iterator[str]:
    yield beside_scip(pm_case("", components=50, periods=26, seed=1), "bound", 30)


def large_bound() -> Iterator[str]:
    yield beside_scip(pm_case("", components=200, periods=52, seed=1), "bound", 120)


def lns() -> Iterator[str]:
    for periods, optimum in ((6, 568.95045), (8, 909.62693), (10, 1233.84443)):
        instance = pm_case("pm-14x10", periods=periods)
        runs = [maintopt.solve(instance, "lns", seed=seed, time_limit=3) for seed in SEEDS]
        reached = sum(run.objective <= optimum * (1 + 1e-6) for run in runs)
        yield f"pm-14x10 over {periods} periods, 3 s: the optimum in {reached} of {len(runs)} seeds"


def searches() -> Iterator[str]:
    import pymoo_peer

    instance = maintopt.load("pm-14x10")
    best = next(entry["objective"] for entry in suite("large") if entry["name"] == instance.name)
    ours = [maintopt.solve(instance, "lns", seed=seed, time_limit=10) for seed in SEEDS]
    theirs = [pymoo_peer.search(instance, seed, 10)[0].min(initial=np.inf) for seed in SEEDS]
    for label, costs in (("lns", [result.objective for result in ours]), ("pymoo GA", theirs)):
        gaps = 100 * (np.array(costs) / best - 1)
        yield f"{label}, % above {best:.6f}: {gaps.round(2)}; {(gaps <= 0.1).sum()} within 0.1 %"
    times = [
        next((seconds for seconds, _, cost in result.history if cost <= target), np.inf)
        for result, target in zip(ours, theirs, strict=True)
    ]
    yield f"lns reaches pymoo's cost in {median(times):.3f} s (median), {max(times):.3f} s at worst"


def large_pm() -> Iterator[str]:
    instance = maintopt.generate("pm", components=200, periods=52, seed=1)
    ours = maintopt.solve(instance, "lns", time_limit=60)
    yield f"{ours}, first feasible plan at {ours.history[0][0]:.1f} s, {peak()}"
    import pymoo_peer

    for helped in (False, True):
        archive, _ = pymoo_peer.search(instance, 0, 60, helped)
        yield f"pymoo GA, {helped=}: {archive.min() if len(archive) else 'no feasible plan'}"


def large_bridges() -> Iterator[str]:
    instance = maintopt.generate("bridges", bridges=500, defects=3000, seed=1)
    result = maintopt.solve(instance, "nsga2", time_limit=60)
    yield f"{result}, {peak()}"
    import pymoo_peer

    ours = points_of(result.front or [], result.objectives, [1, -1, -1])
    fronts = {"ours": ours}
    for helped in (False, True):
        fronts[f"pymoo NSGA-II, {helped=}"] = pymoo_peer.search(instance, 0, 60, helped)[0]
    union = np.vstack(list(fronts.values()))
    scale = Scale.of(union[nondominated(union)])
    for label, front in fronts.items():
        yield f"{label}: hypervolume {scale.hypervolume(front):.4f}, {len(front)} points"


def cases() -> Iterator[str]:
    """Each problem's own speed targets."""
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
        lns,
        searches,
        large_pm,
        large_bridges,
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
            subprocess.run([sys.executable, __file__, name], check=True)
