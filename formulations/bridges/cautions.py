"""What the figure of a best plan does not say, and its reader should hear."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from maintopt.formulations.bridges.pricing import COST, PEAK_SPEND, PERFORMANCE, POOR, Pricing
from maintopt.instances.limits import TOLERANCE


def cautions(pricing: Pricing, metrics: Mapping[str, Any]) -> list[str]:
    return [*_unpayable(pricing), *_rise_in_poor(pricing, metrics), *_of_least_budget(pricing)]


def year_in_words(pricing: Pricing, year: int) -> str:
    """`year` is counted from 0."""
    start = pricing.instance.start_year
    return f"year {year + 1}" + ("" if start is None else f" ({start + year})")


def _unpayable(pricing: Pricing) -> Iterator[str]:
    too_dear = np.flatnonzero(pricing.repair_cost > pricing.yearly_budget.max() * (1 + TOLERANCE))
    if len(too_dear):
        which = f"{len(too_dear):,} of the defects, such as {pricing.ids[too_dear[0]]}"
        yield f"No year's budget can pay for the repair of {which}."


def _rise_in_poor(pricing: Pricing, metrics: Mapping[str, Any]) -> Iterator[str]:
    """Both objectives are means, which can look well while a year, or the worst bridges, do not."""
    stock = pricing.stock
    if not (stock.has_areas and {PERFORMANCE, POOR} & set(pricing.columns)):
        return
    now = stock.area_shares(stock.deterioration.level_now[:, None], stock.defects)["poor"][0]
    shares = metrics["deck_area"]["poor"]
    year = int(np.argmax(shares))
    if shares[year] <= now + TOLERANCE:
        return
    if year in pricing.target_years:
        advice = "That is within max_poor."
    elif POOR in pricing.columns:
        advice = "The objective poor is a mean over the years. To limit each year, give max_poor."
    else:
        advice = "The objective performance is blind to it. Use the objective poor, or max_poor."
    rise = f"from {100 * now:.1f} % now to {100 * shares[year]:.1f} %"
    yield f"The poor share of deck area rises {rise} in {year_in_words(pricing, year)}. {advice}"


def _of_least_budget(pricing: Pricing) -> Iterator[str]:
    if PEAK_SPEND not in pricing.columns:
        return
    if len(pricing.target_years):
        last = year_in_words(pricing, int(pricing.target_years[-1]))
        yield (
            f"This budget holds the target up to {last}. Nothing is repaired for the years after "
            "that, so holding it for longer may take more."
        )
    elif set(pricing.matters) <= {COST, PEAK_SPEND} and not pricing.has_duties:
        yield "No limit calls for a repair, so the least peak_spend is 0. Give max_poor."
