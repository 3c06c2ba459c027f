"""The core: the groups' relaxation, on their likeliest moves alone.

It is small enough for thousands of subgradient steps, and its paths recombine, so it is a far
richer picture of the relaxation than a few columns. It holds only some plans, so it bounds nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.proofs.by_groups.arcs import Arcs
from maintopt.formulations.pm.proofs.by_groups.relaxation import (
    GroupRelaxation,
    Multipliers,
    hazard,
)

_JOBS_A_FLOOR = 4
"""For scaling: a large job is taken to use a floor's hazard divided by this."""


class Point(NamedTuple):
    multipliers: Array
    bound: float
    subgradient: Array
    path: Array
    """The arcs that the groups choose."""


class Core:
    """Its multipliers are one vector: the rows', then the shares of downtime, then of setups."""

    def __init__(self, relaxation: GroupRelaxation, arcs: Arcs) -> None:
        self.relaxation, self.arcs, evaluator = relaxation, arcs, relaxation.evaluator
        periods = evaluator.shape[1]
        self._spans = np.searchsorted(arcs.period, np.arange(periods + 1))
        self._first_states = np.unique(arcs.source[arcs.period == 0])
        self._states = max(arcs.source.max(), arcs.target.max()) + 1

        arc, component, action = self.jobs = self._jobs()
        cells = component, arcs.period[arc], action
        self.cost = arcs.own_failures + np.bincount(arc, evaluator.cost[cells], len(arcs.group))
        """Of each arc, but for the system's risk and the shares."""
        by_period = (slice(*self._spans[n : n + 2]) for n in range(periods))
        risks = [
            relaxation.risk_cost(arcs.group[span], n, arcs.reliability[span])
            for n, span in enumerate(by_period)
        ]
        self.risk_cost = np.concatenate(risks)

        every, rows = np.arange(len(arcs.group)), len(relaxation.capacity)
        groups, gates = len(relaxation.schedulers), len(relaxation.gates)
        self.ends = np.cumsum([rows, (groups + gates) * periods])
        """Of the rows' multipliers, and of the shares of downtime."""
        entries = [(every, arcs.period, hazard(arcs.reliability) / relaxation.scale[arcs.period])]
        for limit, own in zip(evaluator.limits, relaxation.rows, strict=True):
            row = own[limit.window[cells[1]]]
            entries.append((arc, row, limit.use[cells] / relaxation.scale[row]))
        stops = arcs.stops * (evaluator.downtime_cost[arcs.period] > 0)
        entries.append((every, rows + arcs.group * periods + arcs.period, stops))
        works = 1.0 * (action > 0) * (evaluator.setup_cost[cells[1]] > 0)
        entries.append((arc, self.ends[1] + component * periods + cells[1], works))
        for first, of_gates, costs in (
            (rows + groups * periods, relaxation.downtime_gates, evaluator.downtime_cost),
            (self.ends[1] + evaluator.shape[0] * periods, relaxation.gates, evaluator.setup_cost),
        ):
            for number, gate in enumerate(of_gates):
                shares = gate[cells] * (costs[cells[1]] > 0)
                entries.append((arc, first + number * periods + cells[1], shares))
        *places, values = map(np.concatenate, zip(*entries, strict=True))
        size = self.ends[1] + (evaluator.shape[0] + gates) * periods
        self.loads = sparse.csr_array((values, tuple(places)), shape=(len(every), size))
        """Arcs by multipliers."""
        self.loads.eliminate_zeros()

        # A row is scaled so that one large job on it counts as much as one setup does.
        jobs = [np.full(len(own.capacity), own.largest_job) for own in evaluator.limits]
        a_job = np.concatenate([relaxation.scale[:periods] / _JOBS_A_FLOOR, *jobs])
        self._units = np.ones(size)
        self._units[:rows][relaxation.limited] = (
            relaxation.scale[relaxation.limited] / a_job[relaxation.limited]
        )

    def _jobs(self) -> tuple[Array, Array, Array]:
        """For each member of each arc's group: the arc, the component and its action."""
        found = []
        for group, scheduler in enumerate(self.relaxation.schedulers):
            arcs = np.flatnonzero(self.arcs.group == group)
            actions = scheduler.joint_actions[:, self.arcs.joint_action[arcs]]
            for member, own in zip(scheduler.group.members, actions, strict=True):
                found.append((arcs, np.full(len(arcs), member), own))
        arc, component, action = map(np.concatenate, zip(*found, strict=True))
        return arc, component, action

    def vector(self, multipliers: Multipliers) -> Array:
        vector: Array = np.concatenate([part.ravel() for part in multipliers]) / self._units
        return vector

    def multipliers(self, vector: Array) -> Multipliers:
        rows, downtime, setups = np.split(vector * self._units, self.ends)
        periods = len(self._spans) - 1
        return Multipliers(rows, downtime.reshape(-1, periods), setups.reshape(-1, periods))

    def plan(self, chosen: Array) -> Array:
        """The decisions of these arcs."""
        arc, component, action = self.jobs
        taken, plan = np.isin(arc, chosen), np.zeros(self.relaxation.evaluator.shape, dtype=int)
        plan[component[taken], self.arcs.period[arc[taken]]] = action[taken]
        return plan

    def solve(self, vector: Array, control: Control) -> Point:
        """Each group's cheapest path, after the shares have been made to add up to their costs."""
        control.check()
        evaluator, given = self.relaxation.evaluator, self.multipliers(vector)
        downtime = _shared_out(given.downtime, evaluator.downtime_cost)
        vector = self.vector(
            Multipliers(given.rows, downtime, _shared_out(given.setups, evaluator.setup_cost))
        )
        to_go, best_arc = self._onward(self._weights(vector))
        states, path = self._first_states, []
        for _ in range(len(self._spans) - 1):
            path.append(best_arc[states])
            states = self.arcs.target[path[-1]]
        chosen = np.concatenate(path)

        load = self.multipliers(self.loads[chosen].sum(axis=0))
        overload = load.rows - self.relaxation.capacity * self._units[: self.ends[0]]
        shares = self.multipliers(vector)
        slopes = (
            _along_shares(load.downtime, shares.downtime),
            _along_shares(load.setups, shares.setups),
        )
        bound = to_go[self._first_states].sum() - given.rows @ self.relaxation.capacity
        subgradient = np.concatenate([overload, *(own.ravel() for own in slopes)])
        return Point(vector, float(bound) + self.relaxation.constant, subgradient, chosen)

    def _weights(self, vector: Array) -> Array:
        weights: Array = self.cost + self.risk_cost + self.loads @ (vector * self._units)
        return weights

    def _onward(self, weights: Array) -> tuple[Array, Array]:
        """For each state, the least weight from there to the end, and the arc that gives it."""
        source, target = self.arcs.source, self.arcs.target
        to_go, through = np.full(self._states, np.inf), np.empty(len(weights))
        to_go[0] = 0.0
        for begin, end in zip(self._spans[-2::-1], self._spans[:0:-1], strict=True):
            through[begin:end] = weights[begin:end] + to_go[target[begin:end]]
            np.minimum.at(to_go, source[begin:end], through[begin:end])
        best = np.flatnonzero(through == to_go[source])
        best_arc = np.zeros(self._states, dtype=int)
        best_arc[source[best]] = best
        return to_go, best_arc

    def reduced_costs(self, vector: Array, usable: Array | bool = True) -> Array:
        """For each arc, by how much its best `usable` path outweighs its group's cheapest."""
        source, target = self.arcs.source, self.arcs.target
        weights = np.where(usable, self._weights(vector), np.inf)
        to_go, so_far = self._onward(weights)[0], np.full(self._states, np.inf)
        so_far[self._first_states] = -to_go[self._first_states]
        for span in map(slice, self._spans[:-2], self._spans[1:-1]):
            np.minimum.at(so_far, target[span], so_far[source[span]] + weights[span])
        reduced_costs: Array = so_far[source] + weights + to_go[target]
        return reduced_costs

    def agreeing(self, plan: Array) -> Array:
        """For each arc, whether its actions are the plan's, from whatever state."""
        arc, component, action = self.jobs
        differs = plan[component, self.arcs.period[arc]] != action
        agrees: Array = np.bincount(arc, differs, len(self.cost)) == 0
        return agrees

    def arcs_of(self, plan: Array) -> Array:
        """The arcs of a plan that the core holds."""
        agrees = self.agreeing(plan)
        reached, found = np.zeros(self._states, dtype=bool), []
        reached[self._first_states] = True
        for begin, end in zip(self._spans[:-1], self._spans[1:], strict=True):
            found.append(
                begin + np.flatnonzero(agrees[begin:end] & reached[self.arcs.source[begin:end]])
            )
            reached[self.arcs.target[found[-1]]] = True
        return np.concatenate(found)


def _shared_out(shares: Array, costs: Array) -> Array:
    """The nearest shares, none negative, that add up to each period's cost."""
    if not costs.any():
        return np.zeros_like(shares)
    falling = -np.sort(-shares, axis=0)
    cuts = (falling.cumsum(axis=0) - costs) / np.arange(1, len(shares) + 1)[:, None]
    nearest: Array = np.maximum(shares - cuts.max(axis=0), 0.0)
    return nearest


def _along_shares(load: Array, shares: Array) -> Array:
    """The part of a subgradient that keeps each period's sum of shares as it is."""
    free = (shares > 0) | (load > 0)
    along: Array = (load - load.sum(axis=0) / np.maximum(free.sum(axis=0), 1)) * free
    return along
