"""The cost rate by adaptive quadrature, straight from its formulas."""

import random

import numpy as np
from scipy import integrate

from oracles.common import frozen, random_life


def rate(data, dates):
    """By parts, so that one integral over the alarm's share holds one over the delay's."""
    alarm, failure = frozen(data["time_to_alarm"]), frozen(data["alarm_to_failure"])
    delay = data.get("delay", {"dist": "fixed", "value": 0})
    # Tanh-sinh nodes on 0..1, which do not mind singular ends.
    steps = np.linspace(-3, 3, 241)
    shares = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weights = shares * (1 - shares) * np.pi * np.cosh(steps) * (steps[1] - steps[0])
    fixed = delay.get("dist") == "fixed"
    waits, chances = ([delay["value"]], [1.0]) if fixed else (frozen(delay).ppf(shares), weights)

    marks = np.append(0, np.geomspace(failure.ppf(1e-12), failure.isf(1e-15), 100_001))
    limited = integrate.cumulative_simpson(failure.sf(marks), x=marks, initial=0)

    last = alarm.sf(dates[-1]) if dates else 1.0
    failed, alarm_time, inspections = last, last * failure.mean(), 0.0
    for start, end in zip([0, *dates], dates, strict=False):
        mass = alarm.cdf(end) - alarm.cdf(start)
        ahead = np.maximum(end - alarm.ppf(alarm.cdf(start) + mass * shares), 0)
        delayed = ahead[:, None] + waits
        failed += mass * weights @ failure.cdf(delayed) @ chances
        alarm_time += mass * weights @ np.interp(delayed, marks, limited) @ chances
        inspections += alarm.sf(end) + mass * weights @ failure.sf(ahead)
    cost = data["corrective_cost"] * failed + data["preventive_cost"] * (1 - failed)
    cost += data["inspection_cost"] * inspections + data.get("penalty_rate", 0) * alarm_time
    return cost / (alarm.mean() + alarm_time)


def random_instance(seed):
    rng = random.Random(seed)
    return {
        "problem": "inspection",
        "time_to_alarm": random_life(rng, 1000),
        "alarm_to_failure": random_life(rng, rng.choice([100, 300, 2000])),
        "delay": rng.choice(
            [{"dist": "fixed", "value": rng.choice([0, 20])}, random_life(rng, 30)]
        ),
        "corrective_cost": rng.choice([3000, 8000, 50000]),
        "preventive_cost": 2000,
        "inspection_cost": rng.choice([10, 100, 500]),
        "penalty_rate": rng.choice([0, 5, 30]),
    }


def random_dates(data, seed):
    rng = random.Random(seed)
    shares = sorted(rng.uniform(0.01, 0.999) for _ in range(rng.randint(0, 6)))
    return frozen(data["time_to_alarm"]).ppf(shares).tolist()
