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
from maintopt.suites import suite

SEEDS = range(10)


def peak() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def proofs() -> Iterator[str]:
    """SCIP gets fifteen times our time, and a minute at least."""
    import scip_peer

    for name in ("pm-4x4", "pm-5x6", "pm-7x6", "pm-14x4"):
        ours = maintopt.solve(name, "exact")
        proved, cost, bound, seconds = scip_peer.solve(
            maintopt.load(name), max(60, 15 * ours.seconds)
        )
        yield f"{ours}; SCIP: {proved=}, {cost=}, {bound=:.1f}, {seconds:.1f} s"
    yield f"plain: {maintopt.solve('pm-7x6', 'exact', params={'formulation': 'plain'})}"


def bounds() -> Iterator[str]:
    for name, seconds in (("pm-7x10", 300), ("pm-14x10", 600)):
        yield f"{maintopt.solve(name, 'exact', time_limit=seconds)}, {peak()}"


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
    for part in (proofs, bounds, searches, large_pm, large_bridges, cases, overhead)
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
