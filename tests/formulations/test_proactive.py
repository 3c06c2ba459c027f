import numpy as np
import pytest
from oracles import proactive
from oracles.common import REFERENCES

import maintopt


@pytest.mark.parametrize("name", [name for name in REFERENCES if name.startswith("proactive")])
def test_exact_proves_the_reference_optimum(name):
    result, expected = maintopt.solve(name, "exact"), REFERENCES[name]
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected["optimum"]))
    assert result.plan == expected.get("plan", result.plan)
    if "no_action" in expected:
        assert result.metrics["no_action_cost"] == pytest.approx(expected["no_action"])


@pytest.mark.parametrize("seed", range(50))
def test_exact_agrees_with_enumeration_and_the_formula_with_simulation(seed):
    data = proactive.random_instance(seed)
    result = maintopt.solve(data, "exact")
    assert (result.status, result.objective) == ("optimal", pytest.approx(proactive.optimum(data)))
    found = maintopt.simulate(data, result, runs=20_000, seed=seed)
    assert abs(found.estimate - found.formula) < 4 * found.standard_error


def test_the_policy_has_a_value_and_a_decision_at_every_time(case_data):
    data = case_data("proactive-wear")
    policy = maintopt.solve(data).metrics["policy"]
    gearbox = policy["risks"]["gearbox"]
    assert len(gearbox["value"]) == len(policy["times"]) == 240
    assert gearbox["decision"][:61] == [None] * 60 + ["overhaul"]
    assert gearbox["value"][0] == pytest.approx(
        min(proactive.orders_against(data, data["risks"][0]))[0]
    )


# Rows of the transition table of Behrouz, Afshar Kazemi, Azar and Asgharizadeh.
@pytest.mark.parametrize(
    ("t", "effective", "to_acted_on", "to_failed"),
    [
        (188, 194, 0.000224214, 0.235228),
        (421, 430, 6.72688e-9, 0.331198),
        (137, 143, 0.002191, 0.235228),
        (210, 217.3, 8.38711e-5, 0.278399),
    ],
)
def test_the_papers_transition_probabilities(t, effective, to_acted_on, to_failed):
    data = {
        "problem": "proactive",
        "horizon": 480,
        "risks": [{"id": "r", "dist": "exponential", "rate": 0.044696, "failure_cost": 1}],
        "actions": [{"id": "a", "cost": 1, "duration": effective - t, "hazard_factor": 0.02}],
    }
    risk = maintopt.evaluate(data, {"r": {"action": "a", "time": t}}).metrics["risks"]["r"]
    assert risk["danger_to_acted_on"] == pytest.approx(to_acted_on, rel=2e-4)
    assert risk["acted_on_to_failed"] == pytest.approx(to_failed, rel=2e-4)


def test_a_crew_may_start_as_another_job_ends_but_no_sooner():
    instance = maintopt.load("proactive-wear", {"crews": 1})

    def violations(time):
        plan = {
            "gearbox": {"action": "overhaul", "time": 230},
            "pump": {"action": "overhaul", "time": time},
        }
        return [(v.limit, v.where) for v in maintopt.evaluate(instance, plan).violations]

    assert violations(236) == [("max_uses", "action overhaul")]
    assert violations(235)[1:] == [("crews", "time 247")]


def test_backward_induction_on_the_forest_example_of_pymdptoolbox():
    wait, cut = [[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3
    values, decisions = maintopt.backward_induction(
        [wait, cut], [[0, 0], [0, 1], [4, 2]], 3, discount=0.9
    )
    assert values == pytest.approx(
        np.array([[2.6973, 0.81, 0, 0], [5.9373, 3.24, 1, 0], [9.9373, 7.24, 4, 0]])
    )
    assert decisions.tolist() == [[0, 0, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize("transitions", [[[[0.5, 0.4], [0, 1]]], [[1, 0], [0, 1]], "x"])
def test_backward_induction_refuses_malformed_arrays(transitions):
    with pytest.raises(maintopt.InputError, match="transitions"):
        maintopt.backward_induction(transitions, [[0], [1]], 2)
