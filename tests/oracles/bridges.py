"""Every plan of a tiny bridges instance, priced from the definitions."""

import itertools
import math
import random

import numpy as np

from oracles.common import random_structure, random_tree, reliability, working_sets


def history(data, kind, programme, level=None):
    """The sum of the recorded levels, and the repair years."""
    top = data["initial_performance"]
    level = top if level is None else level
    onset = kind["onset"] if level == top else 0
    total, years, restored = 0, [], None
    for t in range(1, data["horizon"] + 1):
        if not years:
            level -= kind["rate"] if t > onset else 0
        elif t - years[-1] > kind["hold"]:
            slowed = level > programme["slowed_until"] * restored + 1e-9
            level -= kind["slowed_rate"] if slowed else kind["rate"]
        level = max(level, 0)
        if programme:
            if years:
                due = level <= programme["next_at"] * restored + 1e-9
            elif "first_year" in programme:
                due = t == programme["first_year"]
            else:
                due = level <= programme["first_at"] * top + 1e-9
            if due:
                level = restored = min(top, level + kind["gain"])
                years.append(t)
        total += level
    return total, years


def programmes_of(data):
    listed = []
    for own in data["programmes"]:
        if own.get("first_year") == "any":
            years = range(1, data["horizon"] + 1)
            listed += [own | {"id": f"{own['id']}@{t}", "first_year": t} for t in years]
        else:
            listed.append(own)
    return listed


def enumerate_plans(data):
    """Every plan's choices; its cost, performance and reliability; its spending; if feasible."""
    defects, kinds = data["defects"], {kind["id"]: kind for kind in data["repair_types"]}
    programmes, once = [None, *programmes_of(data)], data.get("costing") == "once"
    plans = np.array(list(itertools.product(range(len(programmes)), repeat=len(defects))))
    all_years = np.arange(1, data["horizon"] + 1)
    spend, performance = np.zeros((len(plans), len(all_years))), np.zeros(len(plans))
    feasible, levels = True, {}
    for bridge in data["bridges"]:
        mine = [(at, d) for at, d in enumerate(defects) if d["bridge"] == bridge["id"]]
        own = 0 if mine else data["initial_performance"] * data["horizon"]
        level, count = bridge.get("base_reliability", 0), 0
        for at, defect in mine:
            kind, taken = kinds[defect["repair_type"]], plans[:, at]
            histories = [history(data, kind, p, defect.get("level")) for p in programmes]
            totals, years = zip(*histories, strict=True)
            repaired = np.array([bool(some) for some in years])[taken]
            paid = np.array([np.isin(all_years, some[:1] if once else some) for some in years])
            spend += defect["cost"] * paid[taken]
            own += np.array(totals)[taken] * defect["weight"] / sum(d["weight"] for _, d in mine)
            level, count = level + defect["weight"] * repaired, count + repaired
        performance += bridge.get("importance", 1) * own
        levels[bridge["id"]] = level
        feasible = feasible & (count >= bridge.get("min_repairs", 0))
    cost = spend @ (1.0 + (0 if once else data.get("discount_rate", 0))) ** -all_years
    connected = 0 * cost
    if "structure" in data:
        connected += reliability(working_sets(data["structure"], list(levels)), levels)
    feasible = feasible & (cost <= data.get("budget", np.inf) * (1 + 1e-9))
    feasible &= (
        spend <= by_year(data.get("yearly_budget"), data["horizon"], np.inf) * (1 + 1e-9)
    ).all(axis=1)
    feasible &= performance >= data.get("min_performance", 0) * (1 - 1e-9)
    feasible &= connected >= data.get("min_reliability", 0) - 1e-9
    return plans, np.stack([cost, performance, connected], axis=1), spend, feasible


def feasible_points(data):
    """Rows of cost, performance and reliability."""
    _, points, _, feasible = enumerate_plans(data)
    return points[feasible]


def front(points, columns=(0, 1, 2)):
    signed = (points * [1, -1, -1])[:, columns]
    margin, kept = 1e-11 * np.abs(signed).max(axis=0, initial=0), []
    for row in np.argsort((signed / np.maximum(margin, 1e-300)).sum(axis=1)):
        if not (signed[kept] <= signed[row] + margin).all(axis=1).any():
            kept.append(row)
    return points[kept][:, columns]


def random_instance(seed, series_parallel=False):
    rng = random.Random(seed)
    ids = [f"b{at}" for at in range(rng.randint(1, 4))]
    programmes = [
        {
            "id": f"p{at}",
            "first_at": rng.choice([0.1, 0.5, 0.7, 0.9]),
            "slowed_until": 0.8,
            "next_at": rng.uniform(0.2, 0.8),
        }
        for at in range(rng.randint(1, 2))
    ]
    kinds = [
        {
            "id": f"k{at}",
            "gain": rng.uniform(0.5, 2),
            "hold": rng.randint(0, 8),
            "rate": rng.choice([0.02, 0.1, 0.15, 0.3]),
            "slowed_rate": 0.03,
            "onset": rng.randint(0, 12),
        }
        for at in range(3)
    ]
    money = rng.choice([1, 1, 1e-3, 1e7])
    owners = rng.choices(ids, k=rng.randint(2, 11 if len(programmes) == 1 else 7))
    defects = [
        {
            "id": f"d{at}",
            "bridge": owner,
            "repair_type": rng.choice(kinds)["id"],
            "cost": money * rng.choice([100, 100, rng.uniform(10, 900)]),
            "weight": rng.choice([0.8, rng.uniform(0.1, 0.8)]) / owners.count(owner),
        }
        for at, owner in enumerate(owners)
    ]
    bridges = [
        {
            "id": i,
            "min_repairs": min(owners.count(i), rng.choice([0, 0, 1, 2])),
            "base_reliability": rng.choice([0, 0.1, 0.2]),
        }
        for i in ids
    ]
    data = {
        "problem": "bridges",
        "horizon": 40,
        "initial_performance": 3.5,
        "discount_rate": rng.choice([0, 0.03]),
        "costing": rng.choice(["once", "life_cycle"]),
        "min_performance": rng.choice([0, 0, rng.uniform(60, 110) * len(ids)]),
        "min_reliability": rng.choice([0, 0, rng.uniform(0.02, 0.6)]),
        "repair_types": kinds,
        "programmes": programmes,
        "bridges": bridges,
        "defects": defects,
        "structure": random_tree(rng, ids, ("series", "parallel"))
        if series_parallel
        else random_structure(rng, ids),
    }
    return data | ({"budget": money * rng.uniform(200, 2500)} if rng.random() < 0.7 else {})


def agency_instance(seed):
    """A random instance over a few years, with some of the keys of an agency."""
    data, rng = random_instance(seed, series_parallel=seed % 3 == 0), random.Random(-seed - 1)
    years = data["horizon"] = rng.randint(1, 5)
    for kind in data["repair_types"]:
        kind |= {"rate": rng.choice([0.1, 0.5, 1]), "hold": rng.randint(0, 2)}
        kind |= {"onset": rng.randint(0, 2), "slowed_rate": rng.choice([0.03, 0.6])}
    for programme in data["programmes"]:
        if first_year := rng.choice([None, "any", "any", rng.randint(1, years + 1)]):
            del programme["first_at"]
            programme["first_year"] = first_year
    most = int(math.log(30_000) / math.log(1 + len(programmes_of(data))))
    defects = data["defects"] = data["defects"][:most]
    for defect in defects:
        defect |= rng.choice([{}, {"level": rng.choice([0, 1, 3.5, rng.uniform(0, 3.5)])}])
    for bridge in data["bridges"]:
        own = sum(defect["bridge"] == bridge["id"] for defect in defects)
        bridge["min_repairs"] = min(own, bridge["min_repairs"]) if seed % 2 else 0
        bridge |= rng.choice([{}, {"importance": rng.choice([0, 2, 1e4, rng.uniform(0, 9)])}])

    def amount():  # often just what some repairs cost, so that plans lie on the limit
        some = sum(d["cost"] for d in rng.choices(defects, k=rng.choice([0, 1, 1, 2, 2, 3])))
        return some * rng.choice([1, 1, rng.uniform(0.7, 1.5)])

    forms = [amount(), [amount() for _ in range(years)], {str(rng.randint(1, years)): amount()}]
    data |= {"yearly_budget": rng.choice(forms)} if rng.random() < 0.8 else {}
    if rng.random() < 0.5:
        del data["structure"], data["min_reliability"]
    performance = enumerate_plans(data | {"min_performance": 0})[1][:, 1]
    floor = np.quantile(performance, rng.random()) * (1 - 1e-7)
    return data | {"min_performance": rng.choice([0, float(floor)])}


FIGURES = ["cost", "performance", "reliability", "poor", "peak_spend"]
SIGNS = np.array([1, -1, -1, 1, 1])


def by_year(stated, years, default):
    if isinstance(stated, dict):
        return np.array(
            [stated.get(str(t + 1), stated.get("default", default)) for t in range(years)]
        )
    return np.broadcast_to(default if stated is None else stated, years)


def poor_shares(data, plans):
    """Plans by years. A year's level is what one more year adds to the sum of the levels."""
    kinds, years = {kind["id"]: kind for kind in data["repair_types"]}, data["horizon"]
    poor_area, area = np.zeros((len(plans), years)), 0
    for bridge in data["bridges"]:
        lowest = np.full((len(plans), years), np.inf)
        for at, defect in enumerate(data["defects"]):
            if defect["bridge"] == bridge["id"]:
                kind, level = kinds[defect["repair_type"]], defect.get("level")
                sums = [
                    [history(data | {"horizon": t}, kind, p, level)[0] for t in range(years + 1)]
                    for p in [None, *programmes_of(data)]
                ]
                lowest = np.minimum(lowest, np.diff(sums)[plans[:, at]])
        if np.isfinite(lowest).all():
            is_poor = lowest * 9 / data["initial_performance"] < 4.5 - 1e-9
            poor_area += bridge["deck_area"] * is_poor
            area += bridge["deck_area"]
    return poor_area / area


def enumerate_with_targets(data):
    """Every plan's choices; its five figures; its poor shares; if it keeps every limit."""
    plans, points, spend, feasible = enumerate_plans(data)
    shares, names = poor_shares(data, plans), [None, *(p["id"] for p in programmes_of(data))]
    feasible &= (shares <= by_year(data.get("max_poor"), data["horizon"], 1) + 1e-9).all(axis=1)
    for at, defect in enumerate(data["defects"]):
        if "committed" in defect:
            feasible &= plans[:, at] == names.index(defect["committed"])
    return (
        plans,
        np.column_stack([points, shares.mean(axis=1), spend.max(axis=1)]),
        shares,
        feasible,
    )


def row_of(data, plan):
    """The place of a plan in the enumeration."""
    names = [None, *(p["id"] for p in programmes_of(data))]
    choices = [names.index(plan.get(defect["id"])) for defect in data["defects"]]
    return int(np.ravel_multi_index(choices, [len(names)] * len(choices)))


def droppable(data, plan, columns, enumerated):
    """The defects whose repair the plan could drop, and be no worse in these `columns`."""
    _, points, _, feasible = enumerated
    signed = (points * SIGNS)[:, columns]
    no_worse = feasible & (signed <= signed[row_of(data, plan)]).all(axis=1)
    return [defect for defect in plan if no_worse[row_of(data, plan | {defect: None})]]


def first_failing_year(data):
    """With the floors aside: the first year whose target cannot be held along with the earlier
    ones, and its least share. None if there is none, or if the budgets cannot be kept at all."""
    loose = data | {"max_poor": None, "min_performance": 0, "min_reliability": 0}
    _, _, shares, feasible = enumerate_with_targets(loose)
    for year, target in enumerate(by_year(data.get("max_poor"), data["horizon"], 1)):
        if feasible.any() and (least := shares[feasible, year].min()) > target + 1e-9:
            return year + 1, least
        feasible &= shares[:, year] <= target + 1e-9
    return None


def target_instance(seed):
    """An agency's instance with deck areas, and often with targets and commitments."""
    data, rng = agency_instance(seed), random.Random(f"targets {seed}")
    for bridge in data["bridges"]:
        bridge["deck_area"] = rng.choice([0, 100, 100, rng.uniform(1, 5000), rng.uniform(1, 500)])
        if bridge["id"] == data["defects"][0]["bridge"]:
            bridge["deck_area"] += 10
    for defect in data["defects"]:
        defect |= rng.choice([{}, {"level": rng.choice([1.75, 1.85, rng.uniform(1, 2.8)])}])
        if seed % 5 < 2 and rng.random() < 0.25:
            defect["committed"] = rng.choice(programmes_of(data))["id"]
    for key in ("budget", "yearly_budget", "min_performance", "min_reliability"):
        if rng.random() < 0.4:
            data.pop(key, None)
    _, _, shares, feasible = enumerate_with_targets(data)
    # Those of a good plan, so that the targets bind and plans lie right on them.
    rows = np.flatnonzero(feasible if feasible.any() and rng.random() < 0.8 else shares[:, 0] >= 0)
    held = min((shares[rng.choice(rows)] for _ in range(6)), key=sum).clip(0, 1).tolist()
    year = rng.randrange(len(held))
    forms = [max(held), held, held, {str(year + 1): held[year]}, rng.choice([0, rng.random()])]
    return data | ({"max_poor": rng.choice(forms)} if rng.random() < 0.75 else {})


def disagreement(data, result, enumerated):
    """What is wrong with an exact result for one objective, if anything is."""
    _, points, _, feasible = enumerated
    column = FIGURES.index(result.objectives[0])
    if not feasible.any():
        if result.status != "infeasible":
            return "there is no plan"
        told = [(v.where, v.actual) for v in result.violations if v.limit == "max_poor"]
        failing = first_failing_year(data)
        if result.method != "exact":
            return None
        if failing is None:
            return "the wrong limit is blamed" if told or not result.violations else None
        is_right = told and told[0][0] == f"year {failing[0]}"
        return None if is_right and math.isclose(told[0][1], failing[1]) else f"it is {failing}"
    best = SIGNS[column] * (SIGNS[column] * points[feasible, column]).min()
    if result.status != "optimal" or not math.isclose(result.objective, best, rel_tol=1e-6):
        return f"the optimum is {best}"
    if SIGNS[column] * (result.bound - best) > 1e-9 * abs(best):
        return f"the bound passes {best}"
    if not feasible[row_of(data, result.plan)]:
        return "the plan breaks a limit"
    if column >= 3 and (needless := droppable(data, result.plan, [column], enumerated)):
        return f"{needless} can be dropped"
    return None
