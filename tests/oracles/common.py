"""Distributions and structures, by definition."""

import itertools
import json
import math
from pathlib import Path

from scipy import stats

DATA = Path(__file__).parent.parent / "data"
REFERENCES = json.loads((DATA / "references.json").read_text())


def frozen(row):
    kind = row.get("dist", "weibull")
    if kind == "weibull":
        return stats.weibull_min(row["shape"], scale=row["scale"])
    if kind == "exponential":
        return stats.expon(scale=row.get("mean") or 1 / row["rate"])
    if kind == "lognormal":
        return stats.lognorm(row["sigma"], scale=math.exp(row["mu"]))
    return stats.gamma(row["shape"], scale=row["scale"])


def works(node, working):
    if isinstance(node, str):
        return node in working
    if "network" in node:
        network = node["network"]
        usable = [
            {link["from"], link["to"]}
            for link in network["links"]
            if all(works(member, working) for member in link.get("via", ()))
        ]
        reached = {network["source"]}
        for _ in usable:
            reached = reached.union(*(ends for ends in usable if ends & reached))
        return network["target"] in reached
    members = node.get("series") or node.get("parallel") or node["of"]
    needed = len(members) if "series" in node else node.get("k", 1)
    return sum(works(member, working) for member in members) >= needed


def working_sets(structure, ids):
    subsets = (set(c) for size in range(len(ids) + 1) for c in itertools.combinations(ids, size))
    return [subset for subset in subsets if works(structure, subset)]


def reliability(sets, parts):
    """`parts` maps each id to a reliability, or to an array of them."""
    return sum(math.prod(r if i in up else 1 - r for i, r in parts.items()) for up in sets)


def random_life(rng, scale):
    kind = rng.choice(["weibull", "weibull", "exponential", "lognormal", "gamma"])
    scale *= rng.uniform(0.6, 1.6)
    if kind == "exponential":
        return {"dist": kind, **rng.choice([{"rate": 1 / scale}, {"mean": scale}])}
    if kind == "lognormal":
        return {"dist": kind, "mu": math.log(scale), "sigma": rng.uniform(0.2, 1.5)}
    shape = rng.choice([0.5, 0.8, 1.5, 2.5, 4.0])
    return {"dist": kind, "shape": shape, "scale": scale / (shape if kind == "gamma" else 1)}


def random_tree(rng, ids, kinds=("series", "parallel", "of")):
    if len(ids) == 1:
        return ids[0]
    cuts = sorted(rng.sample(range(1, len(ids)), rng.randint(1, min(3, len(ids) - 1))))
    members = [random_tree(rng, ids[a:b], kinds) for a, b in itertools.pairwise([0, *cuts, None])]
    kind = rng.choice(kinds)
    return {kind: members} | ({"k": rng.randint(1, len(members))} if kind == "of" else {})


def random_network(rng, ids):
    places = ["s", "t", "u", "v", "w"][: rng.randint(2, 5)]
    vias = [[part] for part in ids] + [rng.sample(ids, rng.randint(0, min(2, len(ids))))]
    ends = [rng.sample(places, 2) for _ in vias]
    ends[0][0], ends[-1][1] = "s", "t"
    links = [{"from": a, "to": b, "via": via} for (a, b), via in zip(ends, vias, strict=True)]
    return {"network": {"source": "s", "target": "t", "links": links}}


def random_structure(rng, ids):
    """A tree, a tree with repeats, a network, or a network inside a tree."""
    ids, kind = rng.sample(ids, len(ids)), rng.random()
    if kind < 0.5:
        return random_tree(rng, ids)
    if kind < 0.7:
        return random_tree(rng, ids + rng.choices(ids, k=2))
    if kind < 0.9 or len(ids) < 2:
        return random_network(rng, ids)
    return {rng.choice(["series", "parallel"]): [ids[0], random_network(rng, ids[1:])]}
