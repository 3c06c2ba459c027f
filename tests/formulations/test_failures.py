"""Failures, outages and intervals, against enumeration, simulation and the textbook."""

import numpy as np
import pytest
from oracles import failures
from scipy import optimize, stats

import maintopt
from maintopt.formulations.common.lifetimes.distributions import Gamma, Lognormal, Weibull
from maintopt.formulations.common.lifetimes.renewal import renewal_table
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.bound import bound_by_columns
from maintopt.solving.cases import open_case


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-12)


def close_to_oracle(value, data):
    return pytest.approx(value, rel=failures.tolerance(data, 1e-6), abs=1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_plans_are_priced_as_by_enumeration(seed):
    data = failures.random_instance(seed)
    cost, lowest, feasible = failures.enumerate_plans(data)
    evaluator = open_case(data).evaluator
    rng, (_, periods, actions) = np.random.default_rng(seed), evaluator.pm.choices
    good = rng.permutation(np.argwhere(feasible))[:100]
    numbers = np.vstack([good, rng.integers(len(cost), size=(100, cost.ndim))])
    plans = np.stack(np.unravel_index(numbers, [actions] * periods), axis=2)
    prices = evaluator.pm.evaluate_batch(plans)
    assert ((prices.violation == 0) == feasible[*numbers.T]).all()
    assert prices.objective[: len(good)] == close_to_oracle(cost[*good.T], data)
    reliability = evaluator.pm.unfold(plans).reliability
    assert reliability.min(axis=0)[: len(good)] == close_to_oracle(lowest[*good.T], data)
    for plan, violation in zip(plans[::5], prices.violation[::5], strict=True):
        assert evaluator.assess(plan).feasible == (violation == 0)


@pytest.mark.parametrize("seed", range(100, 160))
def test_exact_and_the_bound_agree_with_enumeration(seed):
    data, objective = failures.random_instance(seed), "cost" if seed % 3 else "reliability"
    best = failures.optimum(data, objective)
    params = {"formulation": ["plain", "compact"][seed % 2], "warm_start": False}
    result = maintopt.solve(data, "exact", params=params, objectives=objective)
    if best is None:
        assert (result.status, bool(result.violations)) == ("infeasible", True)
        return
    assert (result.status, result.objective) == ("optimal", close_to_oracle(best, data))
    if objective == "cost":
        proof = Proof()
        bound_by_columns(open_case(data).evaluator, (2, 400)[seed % 2], proof, Control())
        assert proof.bound <= best * (1 + failures.tolerance(data, 1e-9)) + 1e-12
        assert proof.bound <= result.objective * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize("seed", range(200, 216))
def test_simulation_agrees(seed):
    data = failures.random_instance(seed)
    rng, names = np.random.default_rng(seed), [action["id"] for action in data["actions"]]
    plan = {part["id"]: rng.choice(names, data["periods"]).tolist() for part in data["components"]}
    found = maintopt.simulate(data, plan, runs=20_000)
    assert abs(found.estimate - found.formula) <= 4.5 * found.standard_error + 1e-4 * found.formula
    assert found.percentiles["10"] <= found.percentiles["50"] <= found.percentiles["90"]


@pytest.mark.parametrize(
    ("shape", "length"), [(0.3, 1.0), (0.5, 0.05), (2, 0.5), (50, 9.0), (3, 400.0)]
)
def test_renewals_of_a_gamma_life_have_their_closed_form(shape, length):
    times, lives = length * np.arange(21), np.arange(1, 5_000)[:, None]
    expected = np.diff(stats.gamma.cdf(times, shape * lives).sum(axis=0))
    found = renewal_table(Gamma(0.0, shape), 0.0, length, 20)[:, 1]
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("shape", [0.5, 2, 4])
def test_the_oracles_renewals_have_that_closed_form_too(shape):
    times = 0.3 * np.arange(6)
    lives = np.arange(1, 200)[:, None]
    expected = np.diff(stats.gamma.cdf(times, shape * lives).sum(axis=0))
    found = failures.renewal_figures({"dist": "gamma", "shape": shape, "scale": 1}, 0, 0.3, 5)
    assert np.array(found)[:, 1] == pytest.approx(expected, rel=failures.RENEWAL_ACCURACY / 5)


@pytest.mark.parametrize("life", [Weibull(0.0, 0.6), Weibull(0.0, 6.0), Lognormal(0.0, 0.8)])
def test_renewals_after_an_age_agree_with_played_lives(life):
    rng, runs, age = np.random.default_rng(0), 200_000, 0.7
    first = life.time_at(life.log_survival(age) - rng.exponential(size=runs)) - age
    times = np.cumsum([first, *(life.draw(rng, runs) for _ in range(16))], axis=0)
    counts = np.diff([(times <= 0.4 * n).sum(axis=0) for n in range(6)], axis=0)
    played = np.column_stack([(counts == 0).mean(axis=1), counts.mean(axis=1)])
    assert renewal_table(life, age, 0.4, 5) == pytest.approx(played, abs=0.006)


def pump(on_failure, periods, length, **changes):
    part = {"id": "pump", "scale": 240, "shape": 1.9, "failure_cost": 2600, "renew_cost": 400}
    data = {"problem": "pm", "periods": periods, "period_length": length, "ageing": "mission"}
    actions = [{"id": "run"}, {"id": "renew", "restoration": 1}]
    return data | {"on_failure": on_failure, "actions": actions, "components": [part]} | changes


@pytest.mark.parametrize(("on_failure", "cost"), [("repair", 122_098), ("replace", 21_309)])
@pytest.mark.parametrize("length", [1, 7, 91])
def test_the_cost_of_failures_does_not_depend_on_the_period(on_failure, cost, length):
    periods = 1820 // length
    found = maintopt.evaluate(pump(on_failure, periods, length), {"pump": ["run"] * periods})
    assert found.objective == pytest.approx(cost, rel=5e-5)


@pytest.mark.parametrize("on_failure", ["repair", "replace"])
@pytest.mark.slow
def test_one_unit_has_barlow_and_proschans_best_interval(on_failure):
    """For a gamma life of shape 2, both the hazard and the renewal function have closed forms."""

    def rate(interval):
        x = interval / 100
        expected = x - np.log1p(x) if on_failure == "repair" else x / 2 - (1 - np.exp(-2 * x)) / 4
        return (100 + 2600 * expected) / interval

    best = optimize.minimize_scalar(rate, bounds=(5, 300))
    changes = {"dist": "gamma", "scale": 100, "shape": 2, "renew_cost": 100}
    data = pump(on_failure, 400, best.x / 10)
    data["components"][0] |= changes
    result = maintopt.solve(data, "bound")
    assert result.status == "optimal"
    assert set(np.diff(np.flatnonzero(np.array(result.plan["pump"]) == "renew"))) == {10}
    assert (result.objective + 100) / (40 * best.x) == pytest.approx(best.fun, rel=1e-4)


def test_a_long_job_is_one_line_of_the_job_list_and_the_look_ahead_is_left_out(tmp_path):
    data = pump("repair", 8, 30, look_ahead=3, downtime_cost=10)
    data["components"][0] |= {"renew_outage": 2, "name": "Raw water pump"}
    evaluation = maintopt.evaluate(
        data, {"pump": ["run", "renew", "renew", "run", "run"] + ["renew"] * 3}
    )
    assert evaluation.violations == [maintopt.Violation("outage", "component pump, period 8", 2, 1)]
    assert evaluation.metrics["reliability"][1:3] == [1, 1]
    failures_before = 2600 * ((30 / 240) ** 1.9 + (60 / 240) ** 1.9)
    assert evaluation.metrics["cost_before_look_ahead"] == close(400 + 20 + failures_before)
    maintopt.save(data, evaluation, tmp_path)
    lines = (tmp_path / "jobs.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines == [
        "period,component,name,action,periods,cost",
        "2,pump,Raw water pump,renew,2,400.0",
    ]


def test_a_result_says_what_it_saves_and_what_each_job_is_worth():
    data = pump("repair", 12, 30, limits=[{"id": "crew", "of": "jobs", "max": {"4": 0}}])
    plan = {"pump": ["run"] * 4 + ["renew"] + ["run"] * 7}
    found = maintopt.evaluate(data, plan, jobs=True)

    def cost(*lives):
        return 400 * (len(lives) - 1) + 2600 * sum((30 * n / 240) ** 1.9 for n in lives)

    baselines, (job,) = found.metrics["baselines"], found.metrics["jobs"]
    assert baselines["run_to_failure"]["saving"] == close(cost(12) - cost(4, 8))
    assert baselines["fixed_intervals"]["cost"] == close(cost(3, 3, 3, 3))
    assert baselines["fixed_intervals"]["breaks"] == ["crew"]
    assert job["drop"] == {"change": close(cost(12) - cost(4, 8)), "forbidden_by": None}
    assert job["later"] == {"change": close(cost(5, 7) - cost(4, 8)), "forbidden_by": None}
    assert job["earlier"]["forbidden_by"] == "crew"


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"on_failure": None, "ageing": "virtual_age"}, "depends on the length of a period"),
        ({"actions.renew.outage": 1}, "downtime_cost is 0"),
        ({"components.pump.renew_cost": 40_000}, "run down"),
    ],
)
def test_a_figure_that_may_mislead_has_a_note(changes, told):
    def notes(instance):
        return " ".join(maintopt.solve(instance, "sa", evaluations=50).notes)

    assert told in notes(maintopt.load(pump("repair", 8, 30), changes))
    assert told not in notes(pump("repair", 8, 30, look_ahead=2))


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"ageing": "virtual_age"}, 'on_failure: needs ageing = "mission"'),
        ({"actions.renew.restoration": 0.5}, "restoration: 0.5 cannot apply"),
        ({"actions.run.outage": 1}, "the first action has no outage"),
        ({"components.pump.renew_outage": 1.5}, "one whole number of periods"),
        ({"look_ahead": 4}, "leaves no period"),
        ({"limits": [{"id": "crew", "of": "starts"}]}, "give a max, a min, or both"),
        ({"intervals": [{"actions": "renew"}]}, "give at_most, at_least, or both"),
        ({"intervals": [{"actions": "renw", "at_most": 2}]}, 'did you mean "renew"'),
    ],
)
def test_a_wrong_key_is_refused_with_its_remedy(changes, told):
    with pytest.raises(maintopt.InputError, match=told):
        maintopt.load(pump("replace", 4, 30), changes)


def test_a_figure_that_a_limit_already_counts_keeps_its_meaning():
    limits = [{"id": name, "of": name, "max": 9} for name in ("outage", "starts")]
    data = pump("repair", 2, 30, limits=limits)
    data["actions"][1] |= {"outage": 2.5, "starts": 3}
    found = maintopt.evaluate(data, {"pump": ["renew", "run"]})
    assert (found.feasible, found.metrics["limits"]) == (
        True,
        {"outage": [2.5, 0], "starts": [3, 0]},
    )


def test_a_table_has_the_new_columns_only_in_version_3(tmp_path):
    (tmp_path / "parts.csv").write_text(
        "id,scale,shape,renew_cost,renew_outage,name\np,9,2,1,2,A\n"
    )
    data = pump(None, 2, 1, components=str(tmp_path / "parts.csv"))
    with pytest.warns(maintopt.InputWarning, match="renew_outage.*format_version = 3"):
        older = maintopt.load(data)
    assert older.fingerprint() == maintopt.load(older, {"components.p.name": "B"}).fingerprint()
    assert maintopt.evaluate(older, {"p": ["renew", "run"]}).feasible
    assert not maintopt.evaluate(data | {"format_version": 3}, {"p": ["renew", "run"]}).feasible


@pytest.mark.parametrize("key", ["outage", "intervals"])
def test_dp_takes_failures_and_declines_the_rest_by_name(key):
    data = pump("replace", 6, 60)
    assert maintopt.solve(data, "dp").objective == close_to_oracle(failures.optimum(data), data)
    changes = (
        {"actions.renew.outage": 2}
        if key == "outage"
        else {key: [{"actions": "renew", "at_most": 2}]}
    )
    with pytest.raises(maintopt.InputError, match=f"the key {key}"):
        maintopt.solve(maintopt.load(data, changes), "dp")


def test_an_instance_has_outages_only_if_a_job_takes_periods():
    data = pump("repair", 2, 30)
    assert not maintopt.load(data).has_outages
    data["actions"][1]["outage"] = 1
    assert maintopt.load(data).has_outages
    assert not maintopt.load(data, {"components.pump.renew_outage": 0}).has_outages
    limits = [{"id": "hours", "of": "outage", "max": 9}]
    assert not maintopt.load(data, {"limits": limits}).has_outages
