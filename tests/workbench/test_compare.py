import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import maintopt
from maintopt.solving.cases import open_case
from maintopt.studies import significance
from maintopt.studies.scoring import Conditions, score_runs


def random_plans(instance, trial):
    while True:
        draws = trial.rng.choice(["service", "replace"], (4, instance.periods), p=[0.8, 0.2])
        trial.evaluate({part.id: row for part, row in zip(instance.components, draws, strict=True)})


def by_evaluate(instance):
    plan = {part.id: ["service", "replace"] * 2 for part in instance.components}
    while True:
        maintopt.evaluate(instance, plan)


def raises(instance):
    raise ValueError("no idea")


def never_returns(instance):
    while True:
        pass


def nonsense(instance):
    return {"c1": 3}


def test_gaps_are_measured_against_the_proved_optimum():
    comparison = maintopt.compare("pm-4x4", ["sa", random_plans], seeds=3, evaluations=3000)
    ours, theirs = comparison.summary
    assert (comparison.reference.certainty, comparison.alarms) == ("proved", [])
    assert (ours["worst_gap"], ours["share_reached"], theirs["share_reached"]) == (0, 1, 0)
    costs = [score.result.objective for score in comparison.by_method()["random_plans"]]
    assert theirs["median_gap"] == pytest.approx(np.median(costs) / 161.1699392 - 1)


@pytest.mark.parametrize("periods", [12, 40])
def test_an_unproved_reference_says_so(periods):
    instance = maintopt.load("pm-14x10", {"periods": periods})
    reference = maintopt.compare(
        instance, "greedy", seeds=1, evaluations=50, reference_time=3
    ).reference
    assert reference.certainty == "bounded"
    assert reference.bound < reference.objective
    assert "not proved" in reference.description


def test_more_performance_is_a_smaller_gap():
    comparison = maintopt.compare(
        "bridges-sari-babolsar-timing",
        "sa",
        seeds=1,
        evaluations=1,
        objectives="performance",
        start="random",
    )
    assert comparison.summary[0]["best_gap"] > 0.1


def test_a_front_says_what_it_is_measured_against():
    def cheapest(instance):
        return [maintopt.solve(instance, "dp", objectives="cost").plan]

    complete = maintopt.compare("bridges-4", [cheapest], seeds=1, time_limit=30)
    assert (complete.reference.certainty, complete.summary[0]["share_found"]) == (
        "complete",
        1 / 129,
    )
    assert complete.summary[0]["best_hypervolume_ratio"] == pytest.approx(
        1.1 * 0.1 * 0.1 / 1.008305008
    )
    network = maintopt.load(
        "bridges-4", {"structure": {"k": 2, "of": ["abandan", "najarkola", "kaleh", "azizak"]}}
    )
    assert maintopt.compare(network, seeds=1, evaluations=300).reference.certainty == "union"


def test_beating_a_proven_bound_raises_an_alarm():
    honest = maintopt.solve("pm-4x4", "exact")
    wrong = replace(honest, objective=170.0, bound=170.0)
    runs = [("sa", replace(honest, bound=None))]
    comparison = score_runs(open_case("pm-4x4"), "pm-4x4", runs, [wrong], Conditions())
    assert comparison.reference.certainty == "best_found"
    assert str(maintopt.Comparison._of(comparison)).startswith("BUG")


def test_an_own_method_that_fails_does_not_stop_the_rest():
    comparison = maintopt.compare(
        "pm-4x4", [raises, never_returns, nonsense, "greedy"], seeds=1, time_limit=0.2
    )
    results = [score.result for score in comparison.scores]
    assert [result.status for result in results] == ["error", "overrun", "error", "feasible"]
    assert "ValueError: no idea" in results[0].notes[0]


@pytest.mark.parametrize("method", [random_plans, by_evaluate])
def test_an_own_methods_evaluations_are_counted_and_limited(method):
    assert maintopt.solve("pm-4x4", method, evaluations=25).evaluations == 25


def test_an_own_method_on_the_command_line_may_print(command, tmp_path):
    (tmp_path / "chatty.py").write_text(
        "def plan(instance, *, at=1):\n    print('hi')\n    return {'dates': [at]}\n"
    )
    ran = command(
        "solve", "inspection-engine", "--method", "chatty:plan", "--param", "at=1100", "--json"
    )
    assert (ran.json()["plan"], ran.err.strip()) == ({"dates": [1100]}, "hi")


def test_the_report_is_self_contained_and_keeps_names_as_text(tmp_path):
    methods = [
        {"method": method, "name": name}
        for method, name in (("sa", "<b>"), ("ga", "=1+1"), ("tabu", "a_b & $\\c"))
    ]
    maintopt.compare("pm-4x4", methods, seeds=6, evaluations=150).report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page
    assert "Wilcoxon" in page
    assert page.count("<img") == page.count('src="data:image/png') == 2
    with (tmp_path / "r-gaps.csv").open(encoding="utf-8-sig") as file:
        assert [row["method"] for row in csv.DictReader(file)][:2] == ["<b>", "'=1+1"]
    assert r"a\_b \& \$\textbackslash{}c" in (tmp_path / "r-gaps.tex").read_text()


def test_significance_tests_by_hand():
    gaps = np.arange(1, 9)[:, None] * np.array([1.0, 2.0, 3.0])
    blocks = significance.Blocks(["a", "b", "c"], gaps, "runs")
    assert f"p = {stats.chi2.sf(16, 2):.3g}" in significance.friedman(blocks)
    assert significance.pair_tests(blocks)[0] == ("a", "b", 2 / 2**8, 6 / 2**8, "a", 1.0)
    assert significance.holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])


def test_a_report_is_written_even_if_every_run_failed(tmp_path):
    maintopt.compare("pm-4x4", [raises], seeds=1).report(tmp_path / "r.html")
    assert "ValueError: no idea" in (tmp_path / "r.html").read_text(encoding="utf-8")
