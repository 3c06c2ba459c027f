import math
import tomllib

import numpy as np
import pytest
from scipy import stats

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
    assert 'left out component "b"' in ran.err
    assert (tmp_path / "lives.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ({"time": [5, 5, 5], "event": [1, 1, 1]}, "too few distinct failures"),
        ({"time": [5, -1], "event": [1, 2]}, "(?s)row 2, time.*row 2, event"),
        ({"time": [5, 6], "event": [1, 1], "entry": [7, 0]}, "row 1.*entry"),
        ({"age": [5]}, "column time is missing"),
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
