"""The Pyomo model of pm, whole, under the names that docs/pm.md uses.

Sets and data. Component i gets one action a at the start of each period n, and the first action is
routine. A component can reach only finitely many states of wear, so they are listed in advance, by
`graph.py`. A move m is a state with an action. It leads to a known state, and has a known `age` at
the period's end, a reliability r[m] (`survival`) and a number of failures e[m]. The other data come
from a `PmModel`, whose arrays count periods from 0 and whose costs are already discounted.

The routine action usually does nothing, but may have a cost. An action with restoration mu takes
the age t to t0 = (1 - mu) t, and the period then adds its length u. With the survival function S:

    virtual_age         r = S(t0 + u)
    mission             r = S(t0 + u) / S(t0)
    improvement_factor  r = (q + mu (1 - q)) S(u), where q is the r of the period before

Variables:

    act[i, n, a]    binary      component i gets action a in period n
    setup[n]        binary      the period's setup is paid for; any other charge is like it
    move[i, n, m]   in [0, 1]   the component makes move m; it is 0 or 1 whenever `act` is
    reliability[n]  in [0, 1]   the system's reliability
    stopped[n]      binary      outages alone stop the system; 0 if no job has an outage
    down[n]         in [0, 1]   the system cannot work on the components that stay in service

Constraints, with sums over the indices that are not on the other side:

    one_action       sum of act[i, n, a] = 1, for each i and n
    resources        sum of resource[i, n, a] * act[i, n, a] <= resources[n]
    limits           sum of use[l, i, n, a] * act[i, n, a] over the periods of w <= max[l, w]
    least_limits     the same sum >= min[l, w], for each limit l and each of its windows w
    rules            act[i, n, a] = 0 if a rule forbids it
    work_needs_setup sum of act[i, n, a] over all but the routine action <= setup[n], for each i
    move_by_action   act[i, n, a] = sum of move[i, n, m] over the moves that take action a
    path             the moves out of a state in period n sum to those into it in period n - 1
    component_min_reliability, max_age, sequence
                     move[i, n, m] = 0 if it breaks one of the component's own limits
    working          reliability[n] - stopped[n] = Phi(sum of r[m] * move[i, n, m], for each i)
    in_outage        stopped[n] = 1 - Phi(1 if i is in no outage, for each i)
    min_reliability  reliability[n] >= floor[n]
    in_service       1 - down[n] = Phi(1 if i is in service, for each i)

The objective `cost` is to minimise the sum over the periods n of

    sum of cost[i, n, a] * act[i, n, a]  +  failure_cost[n] * (1 - reliability[n])
    +  downtime_cost[n] * down[n]  +  setup_cost[n] * setup[n]
    +  sum of component_failure_cost[i, n] * e[m] * move[i, n, m]

The other objective, `lowest_reliability`, is to maximise `lowest` <= reliability[n].

Phi is the structure's reliability function, which for a series is the product of its arguments.
Each argument is a sum of p[t] * on[t], in which just one of the 0-1 expressions on[t] is 1. That
lets `probability_flow` state y = Phi(...) as a block of linear rows. A unit of probability enters
the structure's decision diagram, in which each node v asks whether one component works:

    conserved     mass[v] = what arrives at v, which is 1 at the root
    split         sum over t of share[v, t] <= mass[v]
    switched      sum over the component's nodes v of share[v, t] <= on[t]
    total         y <= what arrives at the leaf "works"
    nothing_lost  sum over the component's nodes v of (mass[v] - share[v, t]) <= 1 - on[t],
                  and y >= what arrives at "works"

Node v passes p[t] * share[v, t] on by its working exit, and (1 - p[t]) * share[v, t] by the other.

A limit may be passed by a rounding `TOLERANCE`. `with_slack(model, exact, loose)` is the constant
`exact`, marked so that a solver can be given the `loose` one instead.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import Model, grouped, pyo, weighted_sum
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.flow import OneOf, Terms, probability_flow
from maintopt.formulations.common.structures.network import FAILS
from maintopt.formulations.pm.data.limits import Charge, SharedLimit
from maintopt.formulations.pm.data.machines import excess, overdue_by
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.formulations.pm.graph import Graph, Moves
from maintopt.instances.limits import TOLERANCE

MovesOf = dict[tuple[str, int], Moves]
"""The moves that are open to component i in period n."""

Phi = Callable[..., None]
"""Called as phi(block, diagram, arguments, y), it fills the block with rows for y = Phi(...)."""

exact_phi: Phi = partial(probability_flow, exact=True)


def full_model(pm: PmModel, graph: Graph, control: Control, phi: Phi = exact_phi) -> Model:
    """Build the model on the moves of a graph, for as many periods as the graph has."""
    moves_of = moves_by_cell(pm, dict(enumerate(graph)))
    model = action_model(pm, periods=len(graph[0]))
    add_action_constraints(model, pm)
    control.check()
    add_moves(model, pm, moves_of)
    add_paths(model, moves_of)
    add_component_limits(model, pm, moves_of)
    reliabilities = partial(reliability_terms, model, moves_of)
    add_reliability(model, pm, moves_of, list(model.periods), reliabilities, phi, control)
    add_down(model, periods_with_downtime_cost(model, pm))
    add_in_service(model, pm, moves_of, phi, control)
    minimise_cost(model, add_costs(model, pm, moves_of))
    if not pm.for_cost:
        model.cost.deactivate()
        maximise_lowest_reliability(model)
    return model


# The actions


def action_model(pm: PmModel, periods: int) -> Model:
    """Start a model with the sets, the variable `act`, and the sums that are linear in it."""
    model: Model = pyo.ConcreteModel("pm")
    model.components = pyo.Set(initialize=pm.ids, doc="The components")
    model.periods = pyo.Set(initialize=range(1, periods + 1), doc="The periods, from 1")
    model.actions = pyo.Set(initialize=pm.action_ids, doc="The actions; the first is routine")
    model.act = pyo.Var(
        model.components,
        model.periods,
        model.actions,
        domain=pyo.Binary,
        doc="1 if the component gets this action in this period",
    )

    @model.Expression(model.periods, doc="The cost of the period's actions")
    def action_cost(model: Model, n: int) -> Any:
        return _sum_of_acts(model, pm.cost[:, n - 1], n)

    @model.Expression(model.periods, doc="The resources used in the period")
    def used(model: Model, n: int) -> Any:
        return _sum_of_acts(model, pm.resources.use_in(n - 1), n)

    if pm.stated_limits:
        limits = {limit.name: limit for limit in pm.stated_limits}
        windows = [
            (name, w) for name in limits for w in range(1, limits[name].windows_in(periods) + 1)
        ]
        model.windows = pyo.Set(initialize=windows, doc="Each limit, with its windows from 1")

        @model.Expression(model.windows, doc="A limit's use in a window")
        def limit_use(model: Model, name: str, w: int) -> Any:
            limit = limits[name]
            terms = limit.terms_in_window(w - 1, periods)
            return sum(_sum_of_acts(model, limit.sign * use, period + 1) for period, use in terms)

    return model


def add_action_constraints(model: Model, pm: PmModel) -> None:
    """Add the constraints that do not depend on wear."""

    @model.Constraint(model.components, model.periods, doc="A component gets one action a period")
    def one_action(model: Model, i: str, n: int) -> Any:
        return sum(model.act[i, n, a] for a in model.actions) == 1

    @model.Constraint(model.periods, doc="The resources used are within those of the period")
    def resources(model: Model, n: int) -> Any:
        return _within(model, model.used[n], pm.resources, n)

    maxima = {limit.name: limit for limit in pm.stated_limits if limit.sign > 0}
    minima = {limit.name: limit for limit in pm.stated_limits if limit.sign < 0}
    if pm.stated_limits:

        @model.Constraint(model.windows, doc="A limit's use in a window is within its max")
        def limits(model: Model, name: str, w: int) -> Any:
            return _within(model, model.limit_use[name, w], maxima.get(name), w)

    if minima:

        @model.Constraint(model.windows, doc="A limit's use in a window is at least its min")
        def least_limits(model: Model, name: str, w: int) -> Any:
            return _within(model, model.limit_use[name, w], minima.get(name), w)

    if Feature.BARRED_ACTIONS in pm.features:

        @model.Constraint(model.components, model.periods, doc="No action that a rule forbids")
        def rules(model: Model, i: str, n: int) -> Any:
            is_barred = ~pm.allowed[pm.number_of(i), n - 1]
            return _none_of([model.act[i, n, pm.action_ids[a]] for a in np.flatnonzero(is_barred)])

    for charge in pm.charges:
        _add_charge(model, pm, charge)


def _add_charge(model: Model, pm: PmModel, charge: Charge) -> None:
    """Add `setup`, `work_needs_setup` and `setup_cost`, or the same under another charge's name."""
    name = charge.name
    periods = [n for n in model.periods if charge.cost[n - 1]]
    paid = pyo.Var(periods, domain=pyo.Binary, doc=f"1 if the period's {name} is paid for")
    model.add_component(name, paid)

    def work_needs_payment(model: Model, i: str, n: int) -> Any:
        incurs = charge.incurs[pm.number_of(i)].astype(int)
        return weighted_sum(incurs, (model.act[i, n, a] for a in model.actions)) <= paid[n]

    doc = f"Work needs a {name}"
    rows = pyo.Constraint(model.components, periods, rule=work_needs_payment, doc=doc)
    model.add_component(f"work_needs_{name}", rows)

    def cost(model: Model, n: int) -> Any:
        return float(charge.cost[n - 1]) * paid[n] if n in paid else 0.0

    costs = pyo.Expression(model.periods, rule=cost, doc=f"The period's {name} cost")
    model.add_component(f"{name}_cost", costs)


# The components' wear


def add_moves(model: Model, pm: PmModel, moves_of: MovesOf) -> None:
    """Add the set of moves, their variables and their parameters."""
    ages: dict[tuple[str, int, int], float] = {}
    survivals: dict[tuple[str, int, int], float] = {}
    for (i, n), moves in moves_of.items():
        ages |= {(i, n, m): age for m, age in enumerate(moves.age.tolist())}
        survivals |= {(i, n, m): r for m, r in enumerate(moves.reliability.tolist())}

    doc = "Component, period, and a state of wear with an action"
    model.moves = pyo.Set(initialize=list(survivals), dimen=3, doc=doc)
    model.move = pyo.Var(model.moves, bounds=(0, 1), doc="1 if the component makes this move")
    if pm.machines.has_ages:
        doc = "The age at the end of a move's period"
        model.age = pyo.Param(model.moves, initialize=ages, doc=doc)
    model.survival = pyo.Param(model.moves, initialize=survivals, doc="A move's reliability, r")


def add_paths(model: Model, moves_of: MovesOf) -> None:
    """Make each component's moves a path through its states, which follows its actions."""
    taking = {}
    leaving = {}
    reaching = {}
    for (i, n), moves in moves_of.items():
        taking[i, n] = _moves_by(moves.action, model, i, n)
        leaving[i, n] = _moves_by(moves.source, model, i, n)
        reaching[i, n] = _moves_by(moves.target, model, i, n)
    choices = [(i, n, a) for i, n in moves_of for a in model.actions]
    states = [(i, n, state) for i, n in moves_of if n > 1 for state in leaving[i, n]]

    @model.Constraint(choices, doc="An action is taken by one of its moves")
    def move_by_action(model: Model, i: str, n: int, a: str) -> Any:
        action_number = model.actions.ord(a) - 1
        return model.act[i, n, a] == sum(taking[i, n][action_number])

    @model.Constraint(states, doc="A component leaves the state that it has arrived in")
    def path(model: Model, i: str, n: int, state: int) -> Any:
        return sum(leaving[i, n][state]) == sum(reaching[i, n - 1][state])


def add_component_limits(model: Model, pm: PmModel, moves_of: MovesOf) -> None:
    """Forbid the moves that break a component's own limits."""
    machines = pm.machines

    def forbid(is_broken: Array, i: str, n: int) -> Any:
        return _none_of([model.move[i, n, m] for m in np.flatnonzero(is_broken).tolist()])

    @model.Constraint(list(moves_of), doc="No move under the component's own reliability floor")
    def component_min_reliability(model: Model, i: str, n: int) -> Any:
        reliability = machines.for_floors(moves_of[i, n].step)  # which is 1 during an outage
        return forbid(excess(machines.floor[pm.number_of(i)], reliability) > 0, i, n)

    @model.Constraint(list(moves_of), doc="No move past the component's max_age")
    def max_age(model: Model, i: str, n: int) -> Any:
        return forbid(overdue_by(moves_of[i, n].age, machines.max_age[pm.number_of(i)]) > 0, i, n)

    @model.Constraint(list(moves_of), doc="No move that cuts a job short or breaks an interval")
    def sequence(model: Model, i: str, n: int) -> Any:
        return forbid(machines.breaks(moves_of[i, n].transition, pm.is_last[n - 1]), i, n)


def reliability_terms(model: Model, moves_of: MovesOf, i: str, n: int) -> Terms:
    """Each reliability that i can have in period n, with the sum of the moves that give it."""
    alike = _moves_by(moves_of[i, n].reliability, model, i, n)
    return [(r, sum(moves)) for r, moves in alike.items()]


# The system


def add_reliability(
    model: Model,
    pm: PmModel,
    moves_of: MovesOf,
    periods: list[int],
    reliabilities: Callable[[str, int], Terms],
    phi: Phi,
    control: Control,
) -> None:
    """Add the system's reliability in these periods, from the components', and its floor."""
    model.reliability = pyo.Var(periods, bounds=(0, 1), doc="The system's reliability, R")
    model.working = pyo.Block(periods, doc="The flow of probability that gives R")
    if pm.machines.has_outages:
        _add_stopped(model, pm, moves_of, periods, phi, control)

    for n in periods:
        control.check()
        stopped = model.stopped[n] if pm.machines.has_outages else 0
        arguments = {i: OneOf(reliabilities(i, n)) for i in model.components}
        phi(model.working[n], pm.system.diagram, arguments, model.reliability[n] - stopped)

    @model.Constraint(periods, doc="R is at least the period's floor")
    def min_reliability(model: Model, n: int) -> Any:
        floor = float(pm.floor[n - 1]) - TOLERANCE
        return model.reliability[n] >= with_slack(model, floor, floor - SLACK)


def _add_stopped(
    model: Model, pm: PmModel, moves_of: MovesOf, periods: list[int], phi: Phi, control: Control
) -> None:
    """Add `stopped`. A planned stop is no failure, so it counts as a reliability of 1."""
    model.stopped = pyo.Var(periods, domain=pyo.Binary, doc="1 if outages alone stop the system")
    model.in_outage = pyo.Block(periods, doc="The flow that says whether they do")

    def availability(i: str, n: int) -> Terms:
        if (i, n) not in moves_of:
            return [(1.0, 1)]
        is_out = pm.machines.field("in_outage", moves_of[i, n].transition)
        out = sum(_moves_by(is_out, model, i, n)[True])
        return [(1.0, 1 - out), (0.0, out)]

    for n in periods:
        control.check()
        arguments = {i: OneOf(availability(i, n)) for i in model.components}
        # At the leaf "fails", the flow gives 1 - Phi.
        phi(model.in_outage[n], pm.system.diagram, arguments, model.stopped[n], outcome=FAILS)


def periods_with_downtime_cost(model: Model, pm: PmModel) -> list[int]:
    """The periods in which it matters whether the system is down."""
    return [n for n in model.periods if pm.downtime_cost[n - 1]]


def add_down(model: Model, periods: list[int]) -> None:
    """Add the variable `down` for these periods."""
    model.down = pyo.Var(periods, bounds=(0, 1), doc="1 if the system is down in the period")


def add_in_service(
    model: Model, pm: PmModel, moves_of: MovesOf, phi: Phi, control: Control
) -> None:
    """Make the system down unless the components that stay in service are enough to run it."""
    periods = list(model.down)
    model.in_service = pyo.Block(periods, doc="The flow that says whether the system is down")
    for n in periods:
        control.check()
        arguments = {}
        for i in model.components:
            on = serving(model, pm, moves_of, i, n)
            arguments[i] = OneOf([(1.0, on), (0.0, 1 - on)])
        phi(model.in_service[n], pm.system.diagram, arguments, 1 - model.down[n])


def serving(model: Model, pm: PmModel, moves_of: MovesOf, i: str, n: int) -> Any:
    """1 if component i is in service: it gets the routine action, and is not lying broken."""
    if pm.machines.can_lie_broken(pm.number_of(i)):
        return sum(_moves_by(moves_of[i, n].serving, model, i, n)[True])
    return model.act[i, n, model.actions.first()]


# The objectives


def add_costs(model: Model, pm: PmModel, moves_of: MovesOf) -> list[Any]:
    """Add the costs of failure and downtime, and return all the parts of the cost."""

    @model.Expression(model.periods, doc="The expected cost of the system's failure")
    def failure_cost(model: Model, n: int) -> Any:
        cost = float(pm.failure_cost[n - 1])
        return cost * (1 - model.reliability[n]) if cost else 0.0

    @model.Expression(model.periods, doc="The cost of downtime")
    def downtime_cost(model: Model, n: int) -> Any:
        return float(pm.downtime_cost[n - 1]) * model.down[n] if n in model.down else 0.0

    parts = [model.action_cost, model.failure_cost, model.downtime_cost]
    parts += [model.component(f"{charge.name}_cost") for charge in pm.charges]
    if Feature.COMPONENT_FAILURE_COSTS in pm.features and moves_of:

        @model.Expression(model.periods, doc="The expected cost of the components' own failures")
        def component_failure_cost(model: Model, n: int) -> Any:
            total = 0.0
            for i in model.components:
                if (i, n) in moves_of:
                    cost = pm.component_failure_cost[pm.number_of(i), n - 1]
                    total += sum_of_moves(model, cost * moves_of[i, n].failures, i, n)
            return total

        parts.append(model.component_failure_cost)
    return parts


def minimise_cost(model: Model, parts: list[Any]) -> None:
    """Add the objective `cost`, which is the sum of these indexed expressions."""
    total = sum(term for part in parts for term in part.values())
    model.cost = pyo.Objective(expr=total, doc="The whole cost, discounted")


def maximise_lowest_reliability(model: Model) -> None:
    """Add the objective `lowest_reliability`."""
    model.lowest = pyo.Var(bounds=(0, 1), doc="The lowest R")

    @model.Constraint(model.periods, doc="No period's R is under the lowest")
    def at_least_lowest(model: Model, n: int) -> Any:
        return model.reliability[n] >= model.lowest

    model.lowest_reliability = pyo.Objective(
        expr=model.lowest, sense=pyo.maximize, doc="The lowest R"
    )


# Sums and rows that several constraints use


def moves_by_cell(pm: PmModel, paths: dict[int, list[Moves]]) -> MovesOf:
    """Index the moves of some numbered components as the model does: by id, and period from 1."""
    return {
        (pm.ids[component], n): moves
        for component, layers in paths.items()
        for n, moves in enumerate(layers, 1)
    }


def sum_of_moves(model: Model, coefficients: Array, i: str, n: int) -> Any:
    """The sum over m of coefficients[m] * move[i, n, m]."""
    return weighted_sum(coefficients, (model.move[i, n, m] for m in range(len(coefficients))))


def _sum_of_acts(model: Model, coefficients: Array, n: int) -> Any:
    """The sum over i and a of coefficients[i, a] * act[i, n, a]."""
    acts = (model.act[i, n, a] for i in model.components for a in model.actions)
    return weighted_sum(coefficients.ravel(), acts)


def _moves_by(keys: Array, model: Model, i: str, n: int) -> dict[Any, list[Any]]:
    """Group the variables move[i, n, m] by keys[m]."""
    return grouped(keys, (model.move[i, n, m] for m in range(len(keys))))


def _none_of(variables: list[Any]) -> Any:
    """The row that holds all these variables at 0."""
    return sum(variables) == 0 if variables else pyo.Constraint.Skip


def _within(model: Model, used: Any, limit: SharedLimit | None, w: int) -> Any:
    """The row used <= max for window w, or -used <= -min, in units of the limit's largest job."""
    if limit is None or not limit.constrains(w - 1, len(model.periods)):
        return pyo.Constraint.Skip
    if used.is_fixed():
        return _impossible(model)
    capacity = float(limit.allowance[w - 1]) / limit.largest_job
    return limit.sign * used / limit.largest_job <= with_slack(model, capacity, capacity + SLACK)


def _impossible(model: Model) -> Any:
    """A row that no plan can keep. Pyomo wants a variable in every row, so it has a binary."""
    binary = next(iter(model.act.values()))
    return binary >= binary.ub + 1
