"""Targets for the poor deck area, timed: python benchmarks/targets.py [INVENTORY...]

Each inventory, such as the FHWA's DC19.txt, is asked an agency's two questions. With no file, a
made-up stock of 5,000 bridges is.
"""

import resource
import sys
from collections.abc import Iterator
from typing import Any

import sizes

import maintopt

TARGET, YEARLY_BUDGET = 0.1, 2e7
BRIDGES, BUDGET_OVER_LEAST = 5_000, 1.25


def told(question: str, result: maintopt.Result) -> str:
    parts = [f"{question}: {result}"]
    if metrics := result.metrics:
        parts.append(f"final poor share {100 * metrics['deck_area']['poor'][-1]:.1f} %")
        if "gain_gap" in metrics:
            parts.append(f"gap {100 * metrics['gain_gap']:.4f} % of the gain")
    parts += map(str, result.violations)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return ", ".join([*parts, f"{megabytes:.0f} MB so far"])


def solved(stock: Any, objective: str, seconds: float, **keys: Any) -> maintopt.Result:
    return maintopt.solve(maintopt.load(stock, keys), objectives=objective, time_limit=seconds)


def inventory(path: str) -> Iterator[str]:
    stock = maintopt.import_nbi(path)
    yield told("least budget", solved(stock, "peak_spend", 30, max_poor=TARGET))
    for objective in ("poor", "performance"):
        yield told("best programme", solved(stock, objective, 30, yearly_budget=YEARLY_BUDGET))


def state() -> Iterator[str]:
    """The target is today's share, with a budget a little over the least that holds it."""
    stock = sizes.agency(3 * BRIDGES)
    yield told("best programme", solved(stock, "poor", 55))
    target = maintopt.evaluate(stock, {}).metrics["deck_area"]["poor"][0]
    least = solved(stock, "peak_spend", 20, max_poor=target, yearly_budget={})
    yield told(f"least budget for {100 * target:.1f} %", least)
    keys = {"max_poor": target, "yearly_budget": BUDGET_OVER_LEAST * least.objective}
    yield told("under that target", solved(stock, "performance", 55, **keys))


if __name__ == "__main__":
    for lines in map(inventory, sys.argv[1:]) if sys.argv[1:] else [state()]:
        for line in lines:
            print(line, flush=True)
