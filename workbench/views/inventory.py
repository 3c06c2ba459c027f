"""What an imported stock of bridges holds."""

from collections import Counter
from typing import Any

from maintopt.formulations.bridges.deterioration import LEAST_FAIR, LEAST_GOOD


def stock_counts(instance: Any) -> dict[str, Any]:
    lowest: dict[str, float] = {}
    for defect in instance.defects:
        lowest[defect.bridge] = min(defect.level, lowest.get(defect.bridge, defect.level))
    classes = Counter(
        "good" if rating >= LEAST_GOOD else "fair" if rating >= LEAST_FAIR else "poor"
        for rating in lowest.values()
    )
    counts = {"bridges": len(instance.bridges), "defects": len(instance.defects)}
    cost = sum(defect.cost for defect in instance.defects)
    return counts | {name: classes[name] for name in ("good", "fair", "poor")} | {"cost": cost}


def stock_lines(instance: Any) -> list[str]:
    counts = stock_counts(instance)
    return [
        "{bridges:,} bridges, with {defects:,} rated parts: {good:,} good, {fair:,} fair and "
        "{poor:,} poor.".format(**counts),
        f"To repair every part once would cost {counts['cost']:,.0f}.",
    ]
