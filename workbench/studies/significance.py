"""Whether methods differ by more than chance: Friedman, then Wilcoxon with Holm's correction.

The tests are written out here because SciPy's defaults for ties and small samples have changed
between its versions, and a published p-value must be repeatable.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy import stats

from maintopt.formulations.common.arrays import Array
from maintopt.studies.provers import SHIFT_SECONDS, time_to_prove
from maintopt.studies.scoring import Score, Scoreboard

LEVEL = 0.05

FEWEST_BLOCKS = 6
"""With fewer pairs, Wilcoxon's two-sided test cannot reach 5 %."""

_MOST_EXACT_PAIRS = 200
"""Past so many, the normal approximation is as good as counting, and far quicker."""

_DECIMALS = 7
"""Gaps that agree to so many decimals are ties."""


@dataclass(frozen=True)
class Blocks:
    """Figures of which less is better, blocks by methods."""

    methods: list[str]
    gaps: Array
    meaning: str


class PairTest(NamedTuple):
    method: str
    against: str
    p: float
    holm_p: float
    better: str
    effect: float
    """The rank-biserial correlation: 1 if `method` wins wherever they differ, -1 if it loses."""


def blocks_of(comparisons: list[Scoreboard]) -> Blocks:
    """By gap, for comparisons of the same methods. Given enough instances, each is a block."""
    return _blocks(comparisons, list(comparisons[0].by_method()), "gap", lambda score: score.gap)


def proof_blocks_of(comparisons: list[Scoreboard]) -> Blocks:
    """The same for the exact methods, by time. Runs that prove nothing tie for the last place."""

    def log_time(score: Score) -> float:
        return math.log1p(time_to_prove(score.result) / SHIFT_SECONDS)

    methods = [row["method"] for row in comparisons[0].proofs]
    return _blocks(comparisons, methods, "time to prove", log_time)


def _blocks(
    comparisons: list[Scoreboard],
    methods: list[str],
    measure: str,
    figure: Callable[[Score], float],
) -> Blocks:
    grouped, rows = [comparison.by_method() for comparison in comparisons], []
    by_instance = len(grouped) >= FEWEST_BLOCKS
    for scores in grouped:
        gaps = [[figure(score) for score in scores[method]] for method in methods]
        if by_instance:
            rows.append([median(own) for own in gaps])
        else:  # an exact method runs once, and stands for every seed
            rows += [[own[run % len(own)] for own in gaps] for run in range(max(map(len, gaps)))]
    table = np.array(rows)
    worse_than_any_plan = 1 + 2 * table[np.isfinite(table)].max(initial=0.0)
    table = np.where(np.isfinite(table), table.round(_DECIMALS), worse_than_any_plan)
    if by_instance:
        return Blocks(methods, table, f"instances, each by its median {measure}")
    meaning = "runs, paired by instance and seed, so that the tests speak of these instances only"
    return Blocks(methods, table, meaning)


def mean_ranks(blocks: Blocks) -> dict[str, float]:
    """By method, the best first."""
    ranks = stats.rankdata(blocks.gaps, axis=1).mean(axis=0).tolist()
    return dict(sorted(zip(blocks.methods, ranks, strict=True), key=lambda pair: pair[1]))


def friedman(blocks: Blocks) -> str:
    """The test's verdict, as a sentence. Its statistic is corrected for ties."""
    count, methods = blocks.gaps.shape
    basis = f"Over {count} {blocks.meaning}."
    if count < FEWEST_BLOCKS:
        return f"{basis} Too few for tests, which need {FEWEST_BLOCKS} at least."
    if not np.ptp(blocks.gaps, axis=1).any():
        return f"{basis} The methods tie every time."
    if methods < 3:
        return f"{basis} Friedman's test needs three methods."
    centred = stats.rankdata(blocks.gaps, axis=1) - (methods + 1) / 2
    statistic = (methods - 1) * np.square(centred.sum(axis=0)).sum() / np.square(centred).sum()
    p = stats.chi2.sf(statistic, methods - 1)
    return f"{basis} Friedman's test: chi-squared {statistic:.4g}, p = {p:.3g}."


def lack_of_power(blocks: Blocks) -> str | None:
    """A warning, if there are so few blocks that no pair of methods could be told apart."""
    count, methods = blocks.gaps.shape
    needed = math.floor(math.log2(2 * math.comb(methods, 2) / LEVEL)) + 1
    if count >= needed:
        return None
    return (
        f"With {count} paired observations and {methods} methods, no difference can reach "
        f"significance at 5 % under Holm's correction, however large it is. That takes {needed} "
        "at least, and more if some are ties."
    )


def holm(p_values: Array) -> Array:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def signed_ranks(differences: Array) -> Array:
    """Zeros are dropped, as Wilcoxon did, and ties share their mean rank."""
    differences = differences.round(_DECIMALS)
    differences = differences[differences != 0]
    ranks: Array = np.sign(differences) * stats.rankdata(np.abs(differences))
    return ranks


def wilcoxon_p(ranks: Array) -> float:
    """Two-sided: the share of all ways to sign these ranks whose sum is as far from zero."""
    if len(ranks) > _MOST_EXACT_PAIRS:
        return math.erfc(abs(ranks.sum()) / math.sqrt(2 * np.square(ranks).sum()))
    doubled = (2 * ranks).round().astype(int)
    chances = np.ones(1)  # of each sum of the positive ranks
    for rank in np.abs(doubled):
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    smaller_sum = min(doubled[doubled > 0].sum(), -doubled[doubled < 0].sum())
    return min(1.0, 2 * float(chances[: smaller_sum + 1].sum()))


def pair_tests(blocks: Blocks) -> list[PairTest]:
    if len(blocks.gaps) < FEWEST_BLOCKS:
        return []
    gaps = dict(zip(blocks.methods, blocks.gaps.T, strict=True))
    pairs = list(combinations(blocks.methods, 2))
    ranks = [signed_ranks(gaps[one] - gaps[other]) for one, other in pairs]
    p_values = [wilcoxon_p(own) for own in ranks]
    adjusted = holm(np.array(p_values)).tolist()
    tests = []
    for (one, other), own, p, holm_p in zip(pairs, ranks, p_values, adjusted, strict=True):
        winner = one if own.sum() < 0 else other
        effect = float(-own.sum() / np.abs(own).sum()) + 0.0 if len(own) else 0.0
        tests.append(
            PairTest(one, other, p, holm_p, winner if holm_p < LEVEL else "neither", effect)
        )
    return tests
