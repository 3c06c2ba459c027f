"""OR-Tools' CP-SAT on opportunistic replacement: python cp_sat_peer.py SECONDS < instance.json

It prints a JSON list with its best cost. The list is empty for any other kind of instance, since
CP-SAT cannot state wear that has a cost without listing every schedule.
"""

import json
import sys

_KEYS = {"id", "age", "max_age", "replace_cost", "dist", "min_reliability"}


def best_cost(data: dict, seconds: float) -> list[float]:
    from ortools.sat.python import cp_model

    model, periods = cp_model.CpModel(), range(data["periods"])
    is_open = [model.new_bool_var(f"open {n}") for n in periods]
    cost = data["setup_cost"] * sum(is_open)
    for part in data["components"]:
        replaced, life = [model.new_bool_var("") for _ in periods], int(part["max_age"])
        for n in periods:
            model.add_implication(replaced[n], is_open[n])
        for start in range(-int(part["age"]), len(periods) - life):
            model.add_bool_or(replaced[max(start + 1, 0) : start + 1 + life])
        cost += part["replace_cost"] * sum(replaced)
    model.minimize(cost)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return [solver.objective_value if found else float("inf")]


if __name__ == "__main__":
    instance = json.load(sys.stdin)
    stated = {key for part in instance["components"] for key in part if part[key] is not None}
    print(json.dumps(best_cost(instance, float(sys.argv[1])) if stated <= _KEYS else []))
