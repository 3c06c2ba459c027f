"""The cost an hour, line by line from its formulas, for an instance with a machine."""

import math
from statistics import NormalDist

PHI = NormalDist().cdf


def failure_rate(failures, t):
    if failures["model"] == "power":
        return failures["a"] * t ** failures["b"] / failures["period"]
    if failures["model"] == "linear":
        return (failures["a"] + failures["b"] * t) / failures["period"]
    v = t * (1 - failures["restoration"]) / failures["restoration"]
    return (
        ((v + t) / failures["scale"]) ** failures["shape"]
        - (v / failures["scale"]) ** failures["shape"]
    ) / t


def cost(data, n, h, k, t):
    machine, external = data["machine"], data["external"]
    g1, g2 = data.get("runs_during_search", True), data.get("runs_during_repair", False)
    rho = failure_rate(machine["failures"], t)
    hourly = data["production_rate"] * machine["lost_production_cost"] + machine["labour_rate"]
    corrective = machine["corrective_time"] * hourly + machine["corrective_cost"]
    upkeep = corrective * (1 - machine["drift_share"]) * rho
    upkeep += (machine["preventive_time"] * hourly + machine["preventive_cost"]) / t

    def loss(d):
        width = data["spec_width"]
        return data["production_rate"] * data["reject_cost"] * (PHI(d - width) + PHI(-d - width))

    reset = (
        external.get("reset_cost", 0) + external.get("reset_cost_rate", 0) * external["reset_time"]
    )
    causes = [
        (external["rate"], external["shift"], external["reset_time"], reset),
        (machine["drift_share"] * rho, machine["shift"], machine["corrective_time"], corrective),
    ]
    rate = causes[0][0] + causes[1][0]
    s = 1 / (math.exp(rate * h) - 1)
    tau, alarms = 1 / rate - h * s, 2 * s * PHI(-k)
    cycle, running = 1 / rate + (1 - g1) * alarms * data["false_alarm_time"], 1 / rate
    spend = loss(0) / rate + alarms * data["false_alarm_cost"]
    for own, shift, fix_time, fix_cost in causes:
        power = PHI(shift * math.sqrt(n) - k) + PHI(-shift * math.sqrt(n) - k)
        signal = h / power - tau + n * data["sample_time"]
        bad = signal + g1 * data["search_time"] + g2 * fix_time
        cycle += own / rate * (signal + data["search_time"] + fix_time)
        running += own / rate * bad
        spend += own / rate * (loss(shift) * bad + fix_cost)
    spend += (data["sample_fixed_cost"] + n * data["sample_unit_cost"]) * running / h
    return spend / cycle + upkeep
