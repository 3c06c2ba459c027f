import random
from typing import get_args

import numpy as np
import pytest
from oracles.common import frozen, random_life
from scipy import integrate, special

from maintopt.formulations.common.lifetimes.distributions import (
    FAMILIES,
    Life,
    Lives,
    life_of,
    log_survival,
)
from maintopt.instances.distributions import PARAMETERS, Distribution, LifeName


@pytest.mark.parametrize("seed", range(15))
def test_each_function_agrees_with_scipy(seed):
    row = random_life(random.Random(seed), 100)
    life, expected, times = life_of(Distribution(**row)), frozen(row), np.array([3.0, 80.0, 400.0])
    assert life.log_survival(times) == pytest.approx(expected.logsf(times), rel=1e-12, abs=1e-14)
    assert life.quantile(np.array([0.01, 0.9])) == pytest.approx(expected.ppf([0.01, 0.9]))
    assert life.density_of_log(times) == pytest.approx(times * expected.pdf(times))
    assert life.limited_mean(80.0) == pytest.approx(integrate.quad(expected.sf, 0, 80)[0])


@pytest.mark.parametrize("seed", range(15))
def test_the_hazards_trend_agrees_with_scipy(seed):
    row = random_life(random.Random(seed), 100)
    expected = frozen(row)
    times = expected.isf(np.geomspace(0.999, 1e-100, 2_000))
    changes = np.diff(expected.logpdf(times) - expected.logsf(times))
    if (changes > -1e-9).all():
        trend = 1
    elif (changes < 1e-9).all():
        trend = -1
    else:
        trend = 0
    assert life_of(Distribution(**row)).hazard_trend == trend


def test_a_new_family_must_state_its_hazards_trend():
    functions = ("log_survival", "time_at", "density_of_log", "mean_share", "mean")
    family = type("Family", (Life,), dict.fromkeys(functions))
    with pytest.raises(TypeError, match="hazard_trend"):
        family(0.0, 2.0)


def test_the_gamma_tail_holds_where_survival_underflows():
    x = np.array([2000.0])
    closed_form = -x + special.logsumexp([0, np.log(x[0]), np.log(x[0] ** 2 / 2)])
    assert life_of(Distribution(dist="gamma", shape=3, scale=1)).log_survival(x) == pytest.approx(
        closed_form, rel=1e-13
    )


def test_mixed_families_are_each_given_their_own():
    rows = [random_life(random.Random(seed), 100) for seed in range(12)]
    found = Lives([Distribution(**row) for row in rows]).log_survival(np.arange(12), 50.0)
    assert found == pytest.approx([frozen(row).logsf(50) for row in rows])


@pytest.mark.parametrize("value", [0.7, 2.5])
@pytest.mark.parametrize("name", get_args(LifeName))
def test_every_named_distribution_agrees_with_itself(name, value):
    life = life_of(Distribution(dist=name, **dict.fromkeys(PARAMETERS[name], value)))
    times = life.quantile(np.linspace(0.001, 0.999, 200))
    logs = life.log_survival(times)
    assert life.time_at(logs) == pytest.approx(times)

    family = FAMILIES.index(type(life))
    for_numba = [log_survival(family, life.log_scale, life.shape, time) for time in times]
    assert for_numba == pytest.approx(logs, rel=1e-10)

    slope = (life.cdf(times * (1 + 1e-6)) - life.cdf(times * (1 - 1e-6))) / 2e-6
    assert life.density_of_log(times) == pytest.approx(slope, rel=1e-5)
    median = life.quantile(0.5)
    assert life.limited_mean(median) == pytest.approx(integrate.quad(life.survival, 0, median)[0])

    changes = np.diff(np.log(life.density_of_log(times) / times) - logs)
    rises = changes > 1e-9
    falls = changes < -1e-9
    is_bathtub = (np.logical_or.accumulate(falls) & rises).any()
    assert not is_bathtub
    assert not (life.hazard_trend == 1 and falls.any())
    assert not (life.hazard_trend == -1 and rises.any())
