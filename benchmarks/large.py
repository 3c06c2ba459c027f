"""The searches on the large pm cases: python benchmarks/large.py [CASE ...] [--log FILE]

A case is a name in `suite:large`, or an instance file. The default is all the suite's pm cases.
Each row gives the median over the seeds, as a percentage above the best plan known or found.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import Any

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import maintopt
from maintopt.studies.suites import case_of, members

SEEDS = {"memetic": 5, "sa": 5, "tabu": 5, "lns": 1, "ga": 1, "pymoo_peer:search": 1, "milp": 1}
SECONDS = {"pm-14x10": 1, "pm-200x52-s1": 30}
USUAL_SECONDS = 10


def by_cp_sat(instance: Any, seconds: float) -> list[float]:
    """In a process of its own, as OR-Tools brings another HiGHS. Nothing if it cannot state it."""
    peer = [sys.executable, "cp_sat_peer.py", str(seconds)]
    data = json.dumps(instance.to_dict())
    return json.loads(subprocess.run(peer, input=data, stdout=subprocess.PIPE, text=True).stdout)


def row(name: str, instance: Any, known: float | None, log: Path | None) -> str:
    seconds, found = SECONDS.get(name, USUAL_SECONDS), {}
    for method, seeds in SEEDS.items():
        try:
            runs = [
                maintopt.solve(instance, method, seed=s, time_limit=seconds) for s in range(seeds)
            ]
        except maintopt.InputError:
            continue
        found[method] = [run.objective if run.plan else float("inf") for run in runs]
        if log:
            with log.open("a") as file:
                file.writelines(json.dumps([name, run.to_dict()]) + "\n" for run in runs)
    found["CP-SAT"] = by_cp_sat(instance, seconds)
    best = min(known or float("inf"), *(value for values in found.values() for value in values))
    gaps = [f"{method} {100 * (median(x) / best - 1):.2f}" for method, x in found.items() if x]
    return f"{name}, {seconds} s, best {best:.1f}: {', '.join(gaps)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--log", type=lambda name: Path(name).resolve(), help="for every result")
    arguments, entries = parser.parse_args(), {e["name"]: e for e in members("large/pm")}
    cases = [
        (name, case_of(entries[name]).instance, entries[name].get("objective"))
        if name in entries
        else (Path(name).stem, maintopt.load(name), None)
        for name in arguments.cases or entries
    ]
    os.chdir(Path(__file__).parent)  # where the peers are looked for
    for case in cases:
        print(row(*case, arguments.log), flush=True)
