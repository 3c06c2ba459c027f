"""References, solver benchmarks, significance, and what a notebook shows."""

import itertools
import shutil

import numpy as np
import pandas as pd
import pytest
from oracles.common import REFERENCES
from scipy import stats

import maintopt
from maintopt.studies import provers, significance, suites
from maintopt.views.canvas import new_figure
from maintopt.views.reports.charts import gap_axis, short_names

QUICK = {"seeds": 2, "evaluations": 30, "reference_time": 0.2}


def test_a_stored_plan_is_the_reference_where_the_contents_match():
    renamed = maintopt.load("pm-14x10", {"name": "mine"})
    comparison = maintopt.compare(renamed, "greedy", **QUICK)
    assert comparison.reference.objective == pytest.approx(REFERENCES["pm-14x10"]["optimum"])
    assert comparison.summary[0]["best_gap"] > 0.05


def test_without_a_proof_nothing_is_said_to_be_reached():
    comparison = maintopt.compare(maintopt.load("pm-14x10", {"periods": 12}), "greedy", **QUICK)
    (row,), bound = comparison.summary, comparison.reference.bound
    assert "reach" not in str(comparison) and "gap to bound" in str(comparison)
    objectives = np.array([score.result.objective for score in comparison.scores])
    assert row["median_gap_to_bound"] == pytest.approx(np.median(1 - bound / objectives))
    assert row["objective_deviation"] == pytest.approx(objectives.std(ddof=1))
    assert "share_reached" in comparison.to_dict()["methods"][0]


def test_a_given_proof_counts_only_for_its_own_instance(tmp_path):
    tight, loose = (
        maintopt.load("pm-14x10", {"periods": periods, "min_reliability": floor})
        for periods, floor in ((5, 0.95), (5, 0.85))
    )
    result = maintopt.solve(tight)
    path = maintopt.save(tight, result, tmp_path)[0]
    options = QUICK | {"reference_time": 1e-4, "reference": path}
    assert (
        "by the given reference" in maintopt.compare(tight, "sa", **options).reference.description
    )
    other = maintopt.compare(loose, "sa", **options)
    assert (other.reference.certainty, other.alarms) == ("bounded", [])
    with pytest.raises(maintopt.InputError, match="breaks a limit"):
        maintopt.compare(maintopt.load(tight, {"min_reliability": 0.99}), "sa", **options)


def test_an_exact_method_is_judged_by_its_proof(steady_clock):
    comparison = maintopt.compare("pm-7x10", "exact,sa", seeds=1, time_limit=1)
    (row,) = comparison.proofs
    assert (row["proved"], row["seconds_to_prove"]) == (0, None)
    assert row["bound"] < comparison.reference.objective
    assert comparison.table().rows[0][comparison.table().headings.index("reached")] is None


@pytest.mark.skipif(not shutil.which("cbc"), reason="needs CBC")
def test_solvers_get_the_same_model_or_are_said_not_to_be_needed(tmp_path):
    methods = ["exact", {"method": "exact", "solver": "cbc"}]
    campaign = {"instances": ["pm-4x4", "proactive-wear"], "methods": methods, "time_limit": 60}
    found = maintopt.bench(campaign, tmp_path / "runs.db", workers=1)
    highs, cbc = (row["solver"] for row in found.comparisons[0].proofs)
    assert highs["calls"] and cbc["calls"]
    assert (highs["variables"], highs["constraints"]) == (cbc["variables"], cbc["constraints"])
    assert "cbc was not needed" in str(found.comparisons[1])
    assert [row["instances_with_solver"] for row in found.to_dict()["proofs"]] == [1, 1]


def test_the_shifted_geometric_mean_by_hand():
    assert provers.shifted_geometric_mean([0, 3, 15]) == pytest.approx(3)


@pytest.mark.parametrize("seed", range(10))
def test_wilcoxon_with_ties_counts_every_way_to_sign(seed):
    differences = np.random.default_rng(seed).integers(-3, 5, size=10).astype(float)
    ranks = significance.signed_ranks(differences)
    sums = [np.dot(signs, ranks) for signs in itertools.product((-1, 1), repeat=len(ranks))]
    expected = np.mean(np.abs(sums) >= abs(ranks.sum()))
    assert significance.wilcoxon_p(ranks) == pytest.approx(expected)


def test_the_tests_agree_with_scipy_where_its_method_is_stated():
    rng = np.random.default_rng(0)
    for size, method in ((20, "exact"), (400, "approx")):
        differences = rng.normal(0.1, 1, size)
        expected = stats.wilcoxon(differences, method=method, correction=False).pvalue
        found = significance.wilcoxon_p(significance.signed_ranks(differences))
        assert found == pytest.approx(expected)
    gaps = rng.integers(3, size=(12, 4)).astype(float)
    verdict = significance.friedman(significance.Blocks(list("abcd"), gaps, "runs"))
    assert f"p = {stats.friedmanchisquare(*gaps.T).pvalue:.3g}" in verdict


@pytest.mark.parametrize(("count", "methods"), [(5, 2), (6, 2), (6, 3), (7, 3), (8, 5), (9, 5)])
def test_the_warning_of_too_few_runs_is_given_just_when_none_could_win(count, methods):
    gaps = np.arange(1, count + 1)[:, None] * np.arange(1.0, methods + 1)
    blocks = significance.Blocks(list("abcde")[:methods], gaps, "runs")
    winners = {test.better for test in significance.pair_tests(blocks)} - {"neither"}
    assert bool(significance.lack_of_power(blocks)) == (not winners)


def test_a_report_has_its_conditions_and_figures_to_publish(tmp_path):
    comparison = maintopt.compare("pm-4x4", "sa,ga,greedy", seeds=6, evaluations=99, start="random")
    comparison.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for text in ("random", "population=automatic", "numpy", "machine", "deviation", "takes 7"):
        assert text in page
    assert (tmp_path / "r-pm-4x4.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in (tmp_path / "r-profiles.svg").read_text(encoding="utf-8")
    assert comparison.plot().axes[0].get_xlabel() == "evaluations"


@pytest.mark.parametrize(
    "name", ["pm-4x4", "bridges-4", "inspection-engine", "proactive-wear", "quality-textbook"]
)
def test_a_results_frame_is_a_plan(name):
    result = maintopt.solve(name, objectives="cost")
    found = maintopt.evaluate(name, result.to_frame(), objectives="cost")
    assert found.objective == result.objective
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    assert "<table>" in result._repr_html_()


def test_a_loaded_result_is_never_drawn_on_another_instance(tmp_path):
    changed = maintopt.load("pm-4x4", {"min_reliability": 0.92})
    loaded = maintopt.load_result(maintopt.save(changed, maintopt.solve(changed), tmp_path)[0])
    assert loaded.plot(changed).axes
    with pytest.raises(maintopt.InputError, match="pass it"):
        loaded.plot()


def test_studies_have_frames_plots_and_html(tmp_path):
    methods = [{"method": "sa", "name": "<b>"}, "ga"]
    campaign = {"instances": ["pm-4x4"], "methods": methods, "evaluations": 30, "seeds": 2}
    benchmark = maintopt.bench(campaign, tmp_path / "runs.db", workers=1)
    study = maintopt.sweep("pm-4x4", {"failure_cost": ["+10%", 700], "name": ["<b>"]})
    assert study.to_frame()["failure_cost"].tolist() == [500, 550, 700, 500]
    for held in (benchmark, benchmark.comparisons[0], study):
        assert len(held.to_frame()) == 4
        assert held.plot().axes
        assert "&lt;b&gt;" in held._repr_html_() and "<b>" not in held._repr_html_()


def test_a_data_frame_serves_as_an_instances_table(case_data):
    data = case_data("pm-4x4")
    frame = pd.DataFrame(data["components"]).assign(age=[np.nan, 0, np.nan, 0])
    expected = maintopt.load(data).fingerprint()
    assert maintopt.load(data | {"components": frame}).fingerprint() == expected
    assert maintopt.load(data, {"components": frame.set_index("id")}).fingerprint() == expected
    with pytest.raises(maintopt.InputError, match="looks like scale"):
        maintopt.load(data | {"components": frame.rename(columns={"scale": "scal"})})


@pytest.mark.parametrize(
    "gaps", [[9, 18], [0, 9, 18], [9, 18, 400], [0.002, 0.004], [0, 0.1, 9, 900]]
)
def test_a_gap_axis_holds_all_the_gaps_and_spreads_them(gaps):
    _, (axes,) = new_figure()
    gap_axis(axes, "x", [*gaps, np.inf])
    places = (axes.transScale + axes.transLimits).transform([[gap, 0] for gap in gaps])[:, 0]
    assert places.min() > 0 and places.max() < 1
    assert np.diff(places).min() > 0.09
    assert (axes.get_xlim()[0] <= 0) == (gaps[0] == 0)


def test_the_labels_of_a_grid_keep_what_differs_and_legends_cover_no_panel():
    grid = {"method": "ga", "params": {"population": 20}, "grid": {"crossover": [0.1, 0.5]}}
    grid["grid"]["mutation"] = [0.25]
    figure = maintopt.compare("pm-4x4", [grid, "sa"], **QUICK).plot()
    names = ["ga(crossover=0.1)", "ga(crossover=0.5)", "sa"]
    assert [tick.get_text() for tick in figure.axes[-1].get_yticklabels()] == names
    figure.draw_without_rendering()
    (legend,) = figure.legends
    assert not any(
        legend.get_window_extent().overlaps(axes.get_tightbbox()) for axes in figure.axes
    )
    long = [f"{'a' * 40}{n}{'b' * 40}" for n in range(2)]
    assert list(short_names(long).values()) == long


def test_the_effect_size_is_the_share_of_rank_sums_by_which_the_first_method_wins():
    gaps = np.random.default_rng(0).normal([1, 1.5], 1, (15, 2))
    (test,) = significance.pair_tests(significance.Blocks(["a", "b"], gaps, "runs"))
    wins = stats.wilcoxon(gaps[:, 1], gaps[:, 0], alternative="greater").statistic
    assert test.effect == pytest.approx(2 * wins / (15 * 16 / 2) - 1)


def test_a_campaign_names_a_suites_instances_and_its_report_begins_with_a_summary(tmp_path):
    first, second = [entry for entry in suites.members("small/pm") if "generate" in entry][:2]
    changed = {"instance": first["name"], "set": {"periods": 2}, "name": "short"}
    named = [first["name"], f"suite:small/{second['name']}", changed]
    campaign = {"instances": named, "methods": ["sa", "ga"], "evaluations": 30, "seeds": 3}
    found = maintopt.bench(campaign, tmp_path / "runs.db", workers=1)
    references = [comparison.reference.objective for comparison in found.comparisons]
    assert references[:2] == pytest.approx([first["objective"], second["objective"]])
    found.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (
        page.index("<h2>Summary")
        == page.index("<h2>")
        < page.index('<th class="number">effect size')
    )
    medians = found.to_frame().pivot_table("gap_to_reference", "instance", "method", "median")
    summary = pd.read_csv(tmp_path / "r-summary.csv", index_col="instance")
    assert summary.loc[medians.index, medians.columns].to_numpy() == pytest.approx(
        medians.to_numpy()
    )
