import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import maintopt


def values(fit):
    return {key: estimate.value for key, estimate in fit.parameters.items()}


@pytest.mark.parametrize(
    ("dist", "family", "expected"),
    [
        ("weibull", stats.weibull_min, lambda shape, scale: {"shape": shape, "scale": scale}),
        ("gamma", stats.gamma, lambda shape, scale: {"shape": shape, "scale": scale}),
        ("lognormal", stats.lognorm, lambda shape, scale: {"sigma": shape, "mu": math.log(scale)}),
    ],
)
def test_a_censored_fit_agrees_with_scipy(dist, family, expected):
    lives = family.rvs(1.7, scale=100, size=150, random_state=1)
    time, failed = np.minimum(lives, 160), lives < 160
    shape, _, scale = family.fit(
        stats.CensoredData.right_censored(time, ~failed), 1, floc=0, scale=100
    )
    (fit,) = maintopt.fit_life({"time": time, "event": failed}, dist)
    assert values(fit) == pytest.approx(expected(shape, scale), rel=1e-3)


RECORDS = Path(__file__).with_name("records")


@pytest.mark.parametrize(
    ("name", "scale", "shape"),
    [
        ("counts", 21079.93, 1.577252),
        ("status", 3578.641, 1.221869),
        ("words", 429.7821, 2.255279),
        ("new-unit", 429.7821, 2.255279),
        ("hours", 429.7821, 2.255279),
        ("tied", 1124.246, 1.84221),
        ("one-failure", 5096.324, 1.844431),
    ],
)
def test_records_give_what_a_separate_profile_likelihood_does(name, scale, shape):
    (fit,) = maintopt.fit_life(RECORDS / f"{name}.csv")
    assert values(fit) == pytest.approx({"scale": scale, "shape": shape}, rel=1e-6)


def test_the_best_of_few_failures_is_found_far_out_and_its_rivals_are_named():
    (fit,) = maintopt.fit_life(RECORDS / "few-fail.csv", "best")
    assert values(fit) == pytest.approx({"mu": 82.87, "sigma": 24.09}, abs=0.005)
    assert fit.aic == pytest.approx(178.41, abs=0.005)
    assert sorted(fit.left_out) == ["exponential", "gamma", "weibull"]


def test_best_says_why_a_distribution_has_no_fit():
    (fit,) = maintopt.fit_life({"time": [5, 5, 3], "event": [1, 1, 0]}, "best")
    assert values(fit) == pytest.approx({"mean": 6.5})
    assert "# Left out weibull: all failures can be at one age" in str(fit)


def test_kinds_that_differ_only_in_letter_case_are_named():
    with pytest.warns(maintopt.InputWarning, match='"pump" and "Pump"'):
        assert len(maintopt.fit_life(RECORDS / "letter-case.csv", by="component")) == 2


def test_an_open_quote_is_refused_by_its_row():
    with pytest.raises(maintopt.InputError, match="row 6: a quotation mark"):
        maintopt.fit_life(RECORDS / "open-quote.csv")


@pytest.mark.parametrize(
    ("dist", "family"),
    [("weibull", stats.weibull_min), ("gamma", stats.gamma), ("lognormal", stats.lognorm)],
)
def test_lives_seen_at_inspections_agree_with_scipy(dist, family, tmp_path):
    from maintopt.views.life import probability_plot

    lives = family.rvs(1.4, scale=100, size=120, random_state=2)
    lower = np.minimum(lives // 40 * 40, 200)
    upper = np.where(lives < 200, lower + 40, np.inf)
    lower[:10] = upper[:10] = lives[:10]
    known = stats.CensoredData.interval_censored(np.where(lower > 0, lower, -np.inf), upper)
    shape, _, scale = family.fit(known, 1, floc=0, scale=100)
    (fit,) = maintopt.fit_life({"lower": lower, "upper": upper}, dist)
    expected = [math.log(scale) if dist == "lognormal" else scale, shape]
    assert list(values(fit).values()) == pytest.approx(expected, rel=1e-3)
    assert probability_plot([fit]).axes[0].lines[0].get_label() == "Turnbull"


def test_turnbull_gives_the_plain_shares_where_inspections_are_shared():
    from maintopt.instances.fitting.life.sample import shares_failed

    records = {"lower": [None, 10, 20, 30], "upper": [10, 20, 30, None], "qty": [1, 2, 3, 4]}
    ages, shares = shares_failed(maintopt.fit_life(records)[0].sample)
    assert dict(zip(ages, shares, strict=True)) == pytest.approx({10: 0.1, 20: 0.3, 30: 0.6})


def test_a_fixed_shape_has_its_scale_in_closed_form():
    (fit,) = maintopt.fit_life({"time": [3, 4, 12], "event": [0, 0, 1]}, shape=2)
    assert values(fit) == pytest.approx({"scale": 13, "shape": 2})
    assert fit.aic == pytest.approx(2 - 2 * (math.log(2 * 12 / 169) - 1))


@pytest.mark.parametrize("seed", range(25))
def test_a_weibull_fit_solves_the_profile_equation_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    size, shape = rng.integers(2, 9), np.exp(rng.uniform(-1.5, 5))
    time = np.sort(rng.weibull(shape, size)) * 10 ** rng.uniform(-6, 9)
    failed = (rng.random(size) < 0.5) | (np.arange(size) == 0)
    count = np.where(failed, 1, 10 ** rng.integers(0, 5, size))
    logs = np.log(time / time.max())

    def slope(k):
        return 1 / k + logs[failed].mean() - np.average(logs, weights=count * np.exp(k * logs))

    (fit,) = maintopt.fit_life({"time": time, "event": failed, "count": count})
    assert values(fit)["shape"] == pytest.approx(optimize.brentq(slope, 1e-3, 1e7), rel=1e-5)


@pytest.mark.parametrize(
    "records",
    [
        {"lower": [0, 10, 0, 20], "upper": [10, None, 20, None], "qty": [8, 2, 3, 7]},
        {"lower": [0, 10], "upper": [10, None]},
        {"time": [1.01, 1.02, 1.03, 1.05, 900], "entry": [1] * 5, "event": [1] * 5},
    ],
)
def test_where_there_is_no_maximum_the_advice_works(records):
    with pytest.raises(maintopt.InputError, match="give --shape or --dist exponential"):
        maintopt.fit_life(records)
    assert maintopt.fit_life(records, shape=1.5)
    assert maintopt.fit_life(records, "exponential")


def test_with_no_failure_no_other_distribution_is_advised():
    with pytest.raises(maintopt.InputError, match=r"no unit has failed; add records$"):
        maintopt.fit_life({"time": [5, 6], "event": [0, 0]}, "exponential")


def test_an_exponential_life_and_its_interval_in_closed_form():
    records = {"time": [5, 9, 14, 20], "censored": [0, 0, 0, 1], "entry": [0, 2, 4, 0]}
    reach = math.exp(1.959964 / math.sqrt(3))
    assert maintopt.fit_life(records, "exponential")[0].parameters["mean"] == pytest.approx(
        (14, 14 / reach, 14 * reach), rel=1e-5
    )


def test_late_entry_removes_the_bias_of_seeing_only_survivors():
    rng = np.random.default_rng(0)
    life, entry = 100 * rng.weibull(2, 8000), rng.uniform(0, 150, 8000)
    seen = life > entry
    (fit,) = maintopt.fit_life({"time": life[seen], "event": seen[seen], "entry": entry[seen]})
    assert values(fit) == pytest.approx({"scale": 100, "shape": 2}, rel=0.04)


def test_fits_by_component_paste_into_an_instance(command, tmp_path):
    rows = [
        "Component;Time;Event",
        "a;10,5;failed",
        "a;14;Failed",
        "a;30;running",
        "a;22;1",
        "b;7;0",
    ]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    ran = command("fit", "life", "log.csv", "--by", "component", "--plot", "lives.png")
    (row,) = tomllib.loads(f"components = [\n{ran.out}]")["components"]
    assert list(row) == ["id", "dist", "scale", "shape"]
    assert 'left out Component "b"' in ran.err
    assert (tmp_path / "lives.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ({"time": [5, 5, 5], "event": [1, 1, 1]}, "all failures can be at one age"),
        ({"time": [5, -1], "event": [1, 1]}, "row 2, time"),
        ({"time": [5, 6], "event": [1, 1], "entry": [7, 0]}, "row 1.*entry"),
        ({"size": [5]}, "column time is missing"),
    ],
)
def test_bad_records_are_refused(records, expected):
    with pytest.raises(maintopt.InputError, match=expected):
        maintopt.fit_life(records)


def test_regressions_recover_their_coefficients():
    interval = np.array([100, 300, 700, 1500])
    power = maintopt.fit_failures(
        {"interval": interval, "failures": 8.36 * interval**0.11}, period=5040
    )
    assert tomllib.loads(str(power))["failures"] == {
        "model": "power",
        "a": 8.36,
        "b": 0.11,
        "period": 5040,
    }
    line = maintopt.fit_failures({"interval": [1, 2, 3], "failures": [1, 3, 2]}, "linear", period=1)
    assert (line.a, line.b, line.r_squared) == pytest.approx((1, 0.5, 0.25))
    assert line.coefficients[1]["standard_error"] == pytest.approx(math.sqrt(0.75))


def test_the_paired_test_by_hand():
    test = maintopt.fit_paired({"before": [10, 12, 14], "after": [9, 10, 11]})
    t = 2 * math.sqrt(3)
    assert (test.mean_saving, test.t, test.p) == pytest.approx((2, t, 1 - t / math.sqrt(2 + t**2)))
