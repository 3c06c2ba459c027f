import random
from pathlib import Path

import numpy as np
import pytest
from oracles import common
from pydantic import TypeAdapter
from scipy import stats

import maintopt
from maintopt import InputError
from maintopt.formulations.common.structures.system import System
from maintopt.instances.structure import Group, Node


def system_of(structure, ids):
    return System(TypeAdapter(Node).validate_python(structure), ids)


def network(ends, source, target):
    links = [{"from": str(a), "to": str(b), "via": [f"p{at}"]} for at, (a, b) in enumerate(ends)]
    structure = {"network": {"source": str(source), "target": str(target), "links": links}}
    return system_of(structure, [f"p{at}" for at in range(len(links))])


def grid(size):
    places = [(x, y) for x in range(size) for y in range(size)]
    ends = [((x, y), end) for x, y in places for end in ((x + 1, y), (x, y + 1)) if max(end) < size]
    return network(ends, places[0], places[-1])


def network_with_groups(rng, ids):
    structure = common.random_network(rng, ids)
    for link in rng.choices(structure["network"]["links"], k=2):
        link["via"].append(common.random_structure(rng, rng.sample(ids, min(3, len(ids)))))
    return structure


@pytest.mark.parametrize(
    ("seed", "draw"),
    [(n, common.random_structure if n < 60 else network_with_groups) for n in range(90)],
)
def test_reliability_and_importance_equal_a_sum_over_all_states(seed, draw):
    rng = random.Random(seed)
    ids = [f"p{at}" for at in range(rng.randint(1, 8))]
    structure, r = draw(rng, ids), np.array([rng.random() for _ in ids])
    sets, system = common.working_sets(structure, ids), system_of(structure, ids)

    def expected(**fixed):
        return common.reliability(sets, dict(zip(ids, r, strict=True)) | fixed)

    assert system.reliability(r) == pytest.approx(expected(), abs=1e-13)
    slopes = [expected(**{part: 1}) - expected(**{part: 0}) for part in ids]
    assert system.importance(r) == pytest.approx(slopes, abs=1e-13)
    in_order = np.array([[r[ids.index(part)]] for part in system.diagram.parts]).reshape(-1, 1)
    assert system.diagram.reliability(in_order) == pytest.approx([expected()], abs=1e-13)


@pytest.mark.parametrize("method", ["exact", "milp", "lns"])
def test_a_link_may_depend_on_a_group(method):
    path = Path(__file__).parents[1] / "data/group-on-link.toml"
    result, part = maintopt.solve(path, method, evaluations=200), np.exp(-0.1)
    best = maintopt.solve(path, method, evaluations=200, objectives="reliability")
    assert (result.objective, best.objective) == pytest.approx((0, (1 - (1 - part) ** 2) * part))


def test_a_fault_inside_a_links_group_is_told_with_its_place(case_data):
    link = {"from": "s", "to": "t", "via": ["c1", "c2", {"parallel": ["c3", "c4", "c9"]}]}
    structure = {"network": {"source": "s", "target": "t", "links": [link]}}
    with pytest.raises(InputError, match=r"via.3.parallel.3.*c9"):
        maintopt.load(case_data("pm-4x4") | {"structure": structure})


def test_the_five_link_bridge_has_its_known_reliability():
    bridge = network(["sa", "sb", "ab", "at", "bt"], "s", "t")
    assert bridge.reliability(np.full(5, 0.9)) == pytest.approx(0.97848)


def test_a_grid_of_sixty_links_agrees_with_a_search_for_paths():
    system, rng = grid(6), np.random.default_rng(0)
    structure = system.structure.model_dump(by_alias=True, exclude_none=True)
    states = rng.random((60, 60)) < 0.6
    expected = [common.works(structure, {f"p{at}" for at in np.flatnonzero(s)}) for s in states.T]
    assert system.reliability(states).tolist() == expected


@pytest.mark.parametrize("needed", [2, 150, 290])
def test_k_of_many_is_binomial(needed):
    ids = [f"p{at}" for at in range(300)]
    found = system_of({"k": needed, "of": ids}, ids).reliability(np.full(300, 0.51))
    assert found == pytest.approx(stats.binom.sf(needed - 1, 300, 0.51), abs=1e-12)


def test_a_long_series_with_a_repeat_needs_no_recursion():
    ids = [f"p{at}" for at in range(3000)]
    found = system_of({"series": [*ids, "p7"]}, ids).reliability(np.full(3000, 0.9999))
    assert found == pytest.approx(0.9999**3000)


def test_a_network_past_the_limit_is_refused():
    with pytest.raises(InputError, match="decision diagram is past the limit"):
        grid(14)


def test_shared_parts_are_solved_in_the_order_in_which_they_are_written():
    result = maintopt.solve(
        Path(__file__).parents[1] / "data/shared-parts.json", "greedy", evaluations=200
    )
    assert result.objective == pytest.approx(0.1663514943, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_ring_of_pairs_has_the_reliability_of_its_transfer_matrix(seed):
    rng, count, works = np.random.default_rng(seed), 150, 0.9
    names = [f"p{n}" for n in rng.permutation(count)]
    pairs = [{"parallel": [names[n - 1], names[n]]} for n in rng.permutation(count)]
    system = System(Group.model_validate({"series": pairs}), names)
    step = np.array([[works, 1 - works], [works, 0]])
    expected = np.trace(np.linalg.matrix_power(step, count))
    assert system.reliability(np.full((count, 1), works)) == pytest.approx([expected], rel=1e-12)
    assert system.diagram.size < 10 * count


def test_members_that_share_nothing_with_the_rest_are_split_off():
    shared = [{"parallel": ["a", "b"]}, "x", {"parallel": ["a", "c"]}, {"parallel": ["y", "z"]}]
    system = System(Group.model_validate({"series": shared}), list("abcxyz"))
    assert [sorted(block.diagram.parts) for block in system.blocks if block.diagram] == [
        list("abc")
    ]
    assert system.reliability(np.full((6, 1), 0.5)) == pytest.approx([0.625 * 0.5 * 0.75])


@pytest.mark.parametrize("method", ["exact", "bound", "lns"])
@pytest.mark.parametrize("kind", ["series", "parallel"])
def test_a_network_with_no_parts_always_works(case_data, method, kind):
    wire = {"network": {"source": "s", "target": "t", "links": [{"from": "s", "to": "t"}]}}
    data = case_data("pm-4x4") | {"periods": 2}
    wired = data | {"structure": {kind: [data["structure"], wire]}}
    found = maintopt.solve(wired, method, evaluations=500)
    assert found.objective == pytest.approx(maintopt.solve(wired, "ga", evaluations=3000).objective)
