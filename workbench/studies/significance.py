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
"""The level of significance."""

FEWEST_BLOCKS = 6
"""With fewer pairs, Wilcoxon's two-sided test cannot reach 5 %."""

_MOST_EXACT_PAIRS = 200
"""Past so many, the normal approximation is as good as counting, and far quicker."""

_DECIMALS = 7
"""Values that agree to so many decimals are ties."""


@dataclass(frozen=True)
class Blocks:
    """Paired observations of some methods. A block is an instance, or one seed on an instance."""

    methods: list[str]
    values: Array
    """Less is better. Shape: blocks by methods."""
    meaning: str
    """What a block is, in words for the report."""


class PairTest(NamedTuple):
    """Wilcoxon's test of two methods. `better` names the winner, or is "neither"."""

    method: str
    against: str
    p: float
    holm_p: float
    better: str
    effect: float
    """The rank-biserial correlation: 1 if `method` wins wherever they differ, -1 if it loses."""


def gap_blocks(comparisons: list[Scoreboard]) -> Blocks:
    """Pair the gaps of all methods, over comparisons that ran the same methods."""
    methods = list(comparisons[0].by_method())
    return _blocks(comparisons, methods, "gap", lambda score: score.gap)


def proof_time_blocks(comparisons: list[Scoreboard]) -> Blocks:
    """Pair the exact methods' times to prove. Runs that prove nothing tie for the last place."""

    def log_time(score: Score) -> float:
        return math.log1p(time_to_prove(score.result) / SHIFT_SECONDS)

    methods = [row["method"] for row in comparisons[0].proofs]
    return _blocks(comparisons, methods, "time to prove", log_time)


def _blocks(
    comparisons: list[Scoreboard],
    methods: list[str],
    measure: str,
    value_of: Callable[[Score], float],
) -> Blocks:
    """Make a block of each instance if there are enough instances, and else of each seed."""
    by_instance = len(comparisons) >= FEWEST_BLOCKS
    rows = []
    for comparison in comparisons:
        scores = comparison.by_method()
        samples = [[value_of(score) for score in scores[method]] for method in methods]
        if by_instance:
            rows.append([median(sample) for sample in samples])
        else:
            # An exact method runs once, and that run stands for every seed.
            for run in range(max(map(len, samples))):
                rows.append([sample[run % len(sample)] for sample in samples])

    values = np.array(rows)
    is_finite = np.isfinite(values)
    worse_than_any_plan = 1 + 2 * values[is_finite].max(initial=0.0)
    values = np.where(is_finite, values.round(_DECIMALS), worse_than_any_plan)
    if by_instance:
        return Blocks(methods, values, f"instances, each by its median {measure}")
    meaning = "runs, paired by instance and seed, so that the tests speak of these instances only"
    return Blocks(methods, values, meaning)


def mean_ranks(blocks: Blocks) -> dict[str, float]:
    """Find each method's mean rank over the blocks, with the best method first."""
    ranks = stats.rankdata(blocks.values, axis=1).mean(axis=0).tolist()
    return dict(sorted(zip(blocks.methods, ranks, strict=True), key=lambda pair: pair[1]))


def friedman(blocks: Blocks) -> str:
    """Give the verdict of Friedman's test as a sentence. Its statistic is corrected for ties."""
    block_count, method_count = blocks.values.shape
    basis = f"Over {block_count} {blocks.meaning}."
    if block_count < FEWEST_BLOCKS:
        return f"{basis} Too few for tests, which need {FEWEST_BLOCKS} at least."
    if not np.ptp(blocks.values, axis=1).any():
        return f"{basis} The methods tie every time."
    if method_count < 3:
        return f"{basis} Friedman's test needs three methods."
    centred_ranks = stats.rankdata(blocks.values, axis=1) - (method_count + 1) / 2
    between_methods = np.square(centred_ranks.sum(axis=0)).sum()
    statistic = (method_count - 1) * between_methods / np.square(centred_ranks).sum()
    p = stats.chi2.sf(statistic, method_count - 1)
    return f"{basis} Friedman's test: chi-squared {statistic:.4g}, p = {p:.3g}."


def lack_of_power(blocks: Blocks) -> str | None:
    """Return a warning if there are so few blocks that no pair of methods could be told apart."""
    block_count, method_count = blocks.values.shape
    # The least p-value of n blocks is 2 / 2**n, and Holm multiplies it by the number of pairs.
    pair_count = math.comb(method_count, 2)
    needed = math.floor(math.log2(2 * pair_count / LEVEL)) + 1
    if block_count >= needed:
        return None
    return (
        f"With {block_count} paired observations and {method_count} methods, no difference can "
        "reach significance at 5 % under Holm's correction, however large it is. "
        f"That takes {needed} at least, and more if some are ties."
    )


def holm(p_values: Array) -> Array:
    """Adjust p-values for multiple tests by Holm's step-down method, keeping their order."""
    order = np.argsort(p_values)
    tests_left = np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * tests_left)
    return np.minimum(adjusted, 1.0)


def signed_ranks(differences: Array) -> Array:
    """Rank paired differences by size, and give each rank its difference's sign.

    Zeros are dropped, as Wilcoxon did, and ties share their mean rank.
    """
    differences = differences.round(_DECIMALS)
    differences = differences[differences != 0]
    ranks: Array = np.sign(differences) * stats.rankdata(np.abs(differences))
    return ranks


def wilcoxon_p(ranks: Array) -> float:
    """Find the two-sided p-value of signed ranks.

    It is the share of all ways to sign these ranks whose sum is at least as far from zero.
    """
    if len(ranks) > _MOST_EXACT_PAIRS:
        return math.erfc(abs(ranks.sum()) / math.sqrt(2 * np.square(ranks).sum()))
    doubled = (2 * ranks).round().astype(int)  # a shared rank may end in a half
    chance_of_sum = np.ones(1)  # indexed by the sum of the positive ranks
    for rank in np.abs(doubled):
        if_negative = np.pad(chance_of_sum, (0, rank))
        if_positive = np.pad(chance_of_sum, (rank, 0))
        chance_of_sum = (if_negative + if_positive) / 2
    smaller_sum = min(doubled[doubled > 0].sum(), -doubled[doubled < 0].sum())
    return min(1.0, 2 * float(chance_of_sum[: smaller_sum + 1].sum()))


def pair_tests(blocks: Blocks) -> list[PairTest]:
    """Test every pair of methods, if there are enough blocks."""
    if len(blocks.values) < FEWEST_BLOCKS:
        return []
    values = dict(zip(blocks.methods, blocks.values.T, strict=True))
    pairs = list(combinations(blocks.methods, 2))
    ranks_by_pair = [signed_ranks(values[one] - values[other]) for one, other in pairs]
    p_values = [wilcoxon_p(ranks) for ranks in ranks_by_pair]
    adjusted = holm(np.array(p_values)).tolist()
    tests = []
    for (one, other), ranks, p, holm_p in zip(
        pairs, ranks_by_pair, p_values, adjusted, strict=True
    ):
        better = "neither"
        if holm_p < LEVEL:
            better = one if ranks.sum() < 0 else other
        tests.append(PairTest(one, other, p, holm_p, better, _effect_size(ranks)))
    return tests


def _effect_size(ranks: Array) -> float:
    if not len(ranks):
        return 0.0
    correlation = float(-ranks.sum() / np.abs(ranks).sum())
    return correlation + 0.0  # the sum turns a negative zero into a plain one
