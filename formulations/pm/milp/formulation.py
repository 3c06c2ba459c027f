"""Which parts a model has, and in what form each component's wear is stated."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import model_too_large
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Graph, GraphTooLarge, Moves, state_graph
from maintopt.formulations.pm.milp.replacements import Intervals, intervals_of, only_replaced

MOST_VARIABLES = 500_000


@dataclass
class Formulation:
    """A component is in at most one of `paths`, `intervals` and `covers`, by its number.

    `flows` and `logs` say, by period, whether the system's reliability is stated as a flow of
    probability, or by its logarithm.
    """

    flows: Array
    logs: Array
    paths: dict[int, list[Moves]] = field(default_factory=dict)
    intervals: dict[int, Intervals] = field(default_factory=dict)
    covers: dict[int, Intervals] = field(default_factory=dict)
    compact: bool = False
    exact: bool = False
    """Whether the flows hold reliability and downtime from both sides."""
    always_down: bool = False
    """Whether downtime is stated even in periods in which it costs nothing."""

    @classmethod
    def full(cls, graph: Graph) -> "Formulation":
        """Every component a path, and a flow in every period that the graph has."""
        every = np.ones(len(graph[0]), dtype=bool)
        return cls(every, ~every, dict(enumerate(graph)))

    @property
    def moves(self) -> int:
        """Of the paths, and the intervals too."""
        on_paths = sum(len(moves.source) for layers in self.paths.values() for moves in layers)
        return on_paths + sum(len(spans.start) for spans in self.intervals.values())

    def with_certainty(self) -> "Formulation":
        """As if a component that has any chance of working were certain to."""
        paths = {
            component: [moves._replace(reliability=np.ceil(moves.reliability)) for moves in layers]
            for component, layers in self.paths.items()
        }
        intervals = {
            i: spans._replace(reliability=np.ceil(spans.reliability))
            for i, spans in self.intervals.items()
        }
        return replace(self, paths=paths, intervals=intervals)

    def fits_in_memory(self, pm: PmModel) -> bool:
        moves = self.moves
        return (
            moves < MOST_VARIABLES and moves * _variables_a_move(pm, self.flows) <= MOST_VARIABLES
        )


def _variables_a_move(pm: PmModel, flows: Array) -> float:
    if not flows.any():
        return 1.0
    nodes = sum(len(exits) for _, exits in pm.system.diagram.exits())
    return 1 + float(flows.mean()) * nodes / pm.shape[0]


def exact_graph(pm: PmModel, periods: int = 0) -> Graph:
    """Every reachable state; or a refusal, at once, if the model on them would be too large."""
    return _graph_of(pm, list(range(pm.shape[0])), np.ones(1), periods)


def _graph_of(pm: PmModel, components: list[int], flows: Array, periods: int = 0) -> Graph:
    variables_a_move = _variables_a_move(pm, flows)
    try:
        most = MOST_VARIABLES / variables_a_move
        return state_graph(pm, most, periods=periods, components=components)
    except GraphTooLarge as error:
        raise _too_large(error.log_moves + math.log10(variables_a_move)) from None


def _too_large(digits: float) -> Exception:
    size = f"{round(10**digits, 1 - int(digits)):,.0f}" if digits < 12 else f"10^{digits:.0f}"
    remedy = "name no method, and one that suits is chosen; or use lns for a plan alone"
    return model_too_large(size, MOST_VARIABLES, remedy)


def reliability_forms(pm: PmModel) -> tuple[Array, Array]:
    """By period: where a compact model needs a flow, and where a logarithm will do."""
    priced = (pm.failure_cost > 0) & pm.for_cost
    limited = (pm.floor > 0) | (not pm.for_cost)
    logs = limited & ~priced & (pm.system.is_series and not pm.machines.has_outages)
    return priced | (limited & ~logs), logs


def compact_formulation(pm: PmModel) -> Formulation:
    """The smallest exact form; or a refusal, at once, if even that would be too large."""
    layout = Formulation(*reliability_forms(pm), compact=True)
    in_system, on_paths, machines = (layout.flows | layout.logs).any(), [], pm.machines
    if (size := pm.cost.size) > MOST_VARIABLES:
        raise _too_large(math.log10(size))
    for component in range(pm.shape[0]):
        priced = pm.for_cost and pm.component_failure_cost[component].any()
        limited = machines.floor[component] > 0 or machines.max_age[component] < np.inf
        table = machines.table_of(component)
        if not (
            in_system or priced or limited or not table["works"].all() or table["breaks"].any()
        ):
            continue
        if not only_replaced(pm, component) or pm.shape[1] == 1:
            on_paths.append(component)
            continue
        spans = intervals_of(pm, component)
        covered = not (in_system or priced) and _older_is_due_sooner(spans)
        (layout.covers if covered else layout.intervals)[component] = spans
        size += 0 if covered else len(spans.start) * (2 if layout.flows.any() else 1)
        if size > MOST_VARIABLES:
            raise _too_large(math.log10(size * pm.shape[0] / (component + 1)))
    layout.paths = dict(zip(on_paths, _graph_of(pm, on_paths, layout.flows), strict=True))
    return layout


def _older_is_due_sooner(spans: Intervals) -> bool:
    """Covering rows hold for every start at once, which is right only if this is so."""
    latest = spans.latest_ends
    return bool((np.diff(latest) >= 0).all() and (latest > np.arange(len(latest))).all())
