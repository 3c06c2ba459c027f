"""Choosing a formulation: the form in which each component's wear and each period are stated.

A formulation is chosen and sized before any Pyomo is built, so that a model which would be too
large is refused at once.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import model_too_large
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Graph, GraphTooLarge, Moves, count_moves, state_graph
from maintopt.formulations.pm.milp.replacements import Intervals, intervals_of, only_replaced

MOST_VARIABLES = 500_000
"""A larger Pyomo model takes too much time and memory to build."""

_MOST_DIGITS_SHOWN = 12
"""A count with more digits is shown as a power of ten."""


@dataclass
class Formulation:
    """The parts that a Pyomo model is to have.

    `flows` and `logs` say, by period, whether the system's reliability is stated as a flow of
    probability, or by its logarithm. `paths`, `intervals` and `covers` are the three ways to state
    a component's wear. They are keyed by its number, and it is in at most one of them.
    """

    flows: Array
    logs: Array
    paths: dict[int, list[Moves]] = field(default_factory=dict)
    intervals: dict[int, Intervals] = field(default_factory=dict)
    covers: dict[int, Intervals] = field(default_factory=dict)
    is_compact: bool = False

    @classmethod
    def full(cls, graph: Graph) -> "Formulation":
        """The plain model on a graph: every component is a path, and every period has a flow."""
        every_period = np.ones(len(graph[0]), dtype=bool)
        return cls(flows=every_period, logs=~every_period, paths=dict(enumerate(graph)))

    @property
    def moves(self) -> int:
        """The number of moves and intervals, which measures the model's size."""
        intervals = sum(len(each.start) for each in self.intervals.values())
        return count_moves(list(self.paths.values())) + intervals

    def with_certainty(self) -> "Formulation":
        """A copy in which a component that has any chance of working is certain to."""
        paths = {
            component: [moves._replace(reliability=np.ceil(moves.reliability)) for moves in layers]
            for component, layers in self.paths.items()
        }
        intervals = {
            component: each._replace(reliability=np.ceil(each.reliability))
            for component, each in self.intervals.items()
        }
        return replace(self, paths=paths, intervals=intervals)

    def fits_in_memory(self, pm: PmModel) -> bool:
        """Whether the model is small enough to build."""
        moves = self.moves
        if moves >= MOST_VARIABLES:
            return False
        return moves * _variables_a_move(pm, self.flows) <= MOST_VARIABLES


def exact_graph(pm: PmModel, periods: int = 0) -> Graph:
    """The graph of every reachable state, of only the first `periods` if that is given.

    It is refused at once if the plain model on it would be too large.
    """
    components = list(range(pm.shape[0]))
    return _graph_that_fits(pm, components, np.ones(pm.shape[1], dtype=bool), periods)


def reliability_forms(pm: PmModel) -> tuple[Array, Array]:
    """Say by period where a compact model needs a flow, and where a logarithm will do."""
    has_cost = (pm.failure_cost > 0) & pm.for_cost
    is_limited = (pm.floor > 0) | (not pm.for_cost)
    is_product = pm.system.is_series and not pm.machines.has_outages
    logs = is_limited & ~has_cost & is_product
    flows = has_cost | (is_limited & ~logs)
    return flows, logs


def compact_formulation(pm: PmModel) -> Formulation:
    """The smallest exact formulation. It is refused at once if even that would be too large."""
    components, periods = pm.shape
    flows, logs = reliability_forms(pm)
    formulation = Formulation(flows, logs, is_compact=True)
    system_needs_wear = (flows | logs).any()
    variables_an_interval = 2 if flows.any() else 1
    variables = pm.cost.size
    if variables > MOST_VARIABLES:
        raise _too_large(math.log10(variables))

    with_moves = []
    for component in range(components):
        has_failure_cost = pm.for_cost and pm.component_failure_cost[component].any()
        reliability_matters = system_needs_wear or has_failure_cost
        if not reliability_matters and not _has_limits_or_stops(pm, component):
            continue
        if not only_replaced(pm, component) or periods == 1:
            with_moves.append(component)
            continue
        intervals = intervals_of(pm, component)
        if not reliability_matters and intervals.older_is_due_sooner:
            formulation.covers[component] = intervals
            continue
        formulation.intervals[component] = intervals
        variables += len(intervals.start) * variables_an_interval
        if variables > MOST_VARIABLES:
            raise _too_large(math.log10(variables * components / (component + 1)))

    graph = _graph_that_fits(pm, with_moves, flows)
    formulation.paths = dict(zip(with_moves, graph, strict=True))
    return formulation


def _has_limits_or_stops(pm: PmModel, component: int) -> bool:
    """Whether a component's state decides what it may do, or whether it runs."""
    machines = pm.machines
    if machines.floor[component] > 0 or machines.max_age[component] < np.inf:
        return True
    table = machines.table_of(component)
    return bool(table["breaks"].any() or not table["works"].all())


def _variables_a_move(pm: PmModel, flows: Array) -> float:
    """Estimate the variables that a move brings: its own, and its shares in the flows."""
    if not flows.any():
        return 1.0
    nodes = sum(len(exits) for _, exits in pm.system.diagram.exits())
    return 1 + float(flows.mean()) * nodes / pm.shape[0]


def _graph_that_fits(pm: PmModel, components: list[int], flows: Array, periods: int = 0) -> Graph:
    variables_a_move = _variables_a_move(pm, flows)
    most_moves = MOST_VARIABLES / variables_a_move
    try:
        return state_graph(pm, most_moves, periods=periods, components=components)
    except GraphTooLarge as error:
        raise _too_large(error.log_moves + math.log10(variables_a_move)) from None


def _too_large(digits: float) -> Exception:
    """The refusal of a model with 10 ** digits variables, which it shows to two digits."""
    if digits < _MOST_DIGITS_SHOWN:
        size = f"{round(10**digits, 1 - int(digits)):,.0f}"
    else:
        size = f"10^{digits:.0f}"
    remedy = "name no method, and one that suits is chosen; or use lns for a plan alone"
    return model_too_large(size, MOST_VARIABLES, remedy)
