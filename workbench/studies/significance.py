"""Whether methods differ by more than chance: Friedman, then Wilcoxon with Holm's correction."""

from dataclasses import dataclass
from itertools import combinations
from statistics import median

import numpy as np
from scipy import stats

from maintopt.formulations.arrays import Array
from maintopt.studies.scoring import Scoreboard
from maintopt.views.formats import plain
from maintopt.views.table import Table

FEWEST_BLOCKS = 6
"""With fewer pairs, Wilcoxon's two-sided test cannot reach 5 %."""


@dataclass(frozen=True)
class Blocks:
    """Gaps, blocks by methods."""

    methods: list[str]
    gaps: Array
    meaning: str


def blocks_of(comparisons: list[Scoreboard]) -> Blocks:
    """For comparisons of the same methods. Given enough instances, each is a block."""
    grouped = [comparison.by_method() for comparison in comparisons]
    methods, rows = list(grouped[0]), []
    by_instance = len(grouped) >= FEWEST_BLOCKS
    for scores in grouped:
        gaps = [[score.gap for score in scores[method]] for method in methods]
        if by_instance:
            rows.append([median(own) for own in gaps])
        else:  # an exact method runs once, and stands for every seed
            rows += [[own[run % len(own)] for own in gaps] for run in range(max(map(len, gaps)))]
    table = np.array(rows)
    # Differences in rounding are ties, and having no plan is worse than any plan.
    worst = 1 + 2 * table[np.isfinite(table)].max(initial=0.0)
    meaning = (
        "instances, each by its median gap"
        if by_instance
        else "runs, paired by instance and seed, so that the tests speak of these instances only"
    )
    return Blocks(methods, np.where(np.isfinite(table), table.round(7), worst), meaning)


def ranks_table(blocks: Blocks) -> Table:
    ranks = stats.rankdata(blocks.gaps, axis=1).mean(axis=0).tolist()
    rows = sorted(zip(blocks.methods, ranks, strict=True), key=lambda row: row[1])
    return Table(
        "ranks", "Mean rank (1 is best)", ["method", "mean rank"], rows, [plain, "{:.2f}".format]
    )


def friedman(blocks: Blocks) -> str:
    basis = f"Over {len(blocks.gaps)} {blocks.meaning}."
    if len(blocks.gaps) < FEWEST_BLOCKS:
        return f"{basis} Too few for tests, which need {FEWEST_BLOCKS} at least."
    if not np.ptp(blocks.gaps, axis=1).any():
        return f"{basis} The methods tie every time."
    if len(blocks.methods) < 3:
        return f"{basis} Friedman's test needs three methods."
    test = stats.friedmanchisquare(*blocks.gaps.T)
    return f"{basis} Friedman's test: chi-squared {test.statistic:.4g}, p = {test.pvalue:.3g}."


def holm(p_values: Array) -> Array:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def wilcoxon_table(blocks: Blocks) -> Table | None:
    if len(blocks.gaps) < FEWEST_BLOCKS:
        return None
    pairs = list(combinations(range(len(blocks.methods)), 2))
    differences = [blocks.gaps[:, a] - blocks.gaps[:, b] for a, b in pairs]
    differences = [d[d != 0] for d in differences]
    p_values = np.array([stats.wilcoxon(d).pvalue if len(d) > 1 else 1.0 for d in differences])
    rows = []
    for (a, b), d, p, adjusted in zip(
        pairs, differences, p_values.tolist(), holm(p_values).tolist(), strict=True
    ):
        winner = a if (np.sign(d) * stats.rankdata(np.abs(d))).sum() < 0 else b
        rows.append(
            [
                blocks.methods[a],
                blocks.methods[b],
                p,
                adjusted,
                blocks.methods[winner] if adjusted < 0.05 else "neither",
            ]
        )
    headings = ["method", "against", "p", "Holm p", "better at 5 %"]
    return Table(
        "tests",
        "Wilcoxon signed-rank tests",
        headings,
        rows,
        [plain, plain, "{:.3g}".format, "{:.3g}".format, plain],
    )
