"""A compiled instance. With act, r and serving from the state machines, it is the problem

    minimise  sum of  cost[i, n, a] * act[i, n, a] + component_failure_cost[i, n] * failures[i, n]
            + sum of  failure_cost[n] * (1 - R[n]) + downtime_cost[n] * down[n]
            + the charges of the shared rows
    such that R[n] >= floor[n], the rows hold, each action is allowed, and every machine keeps its
              own limits,

where R[n] is the system's reliability from the components' r, and down[n] is 1 if it cannot work
on the components that are serving. If the components in an outage alone stop the system, it cannot
fail by surprise, and R[n] is 1. Unless it is `for_cost`, the least R[n] is maximised instead.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Violation
from maintopt.formulations.common.structures.system import System
from maintopt.formulations.pm.data.limits import Charge, SharedLimit, stored_periods
from maintopt.formulations.pm.data.machines import Machines, MachineStep, excess
from maintopt.formulations.pm.data.rows import Rows

_LEAST_FLOOR_UNIT = 1e-9
"""Keeps a shortfall finite when it is measured against a floor of 1."""


class Feature(Enum):
    """What a model can hold beyond the paper's, so that each method can say what it supports."""

    MODES = auto()
    """A component has more than one mode."""
    SHARED_ROWS = auto()
    """There are limits other than each period's resources."""
    CHARGES = auto()
    """A cost is paid once in a period, however many jobs incur it."""
    BARRED_ACTIONS = auto()
    """Some actions are not allowed in some periods."""
    COMPONENT_FAILURE_COSTS = auto()
    """A component's own failures have a cost."""
    COMPONENT_LIMITS = auto()
    """A component has a floor or a greatest age of its own."""
    COUNTED_FAILURES = auto()
    """A component may fail more than once in a period."""
    OUTAGES = auto()
    """A job takes a component out, and the system's reliability is 1 if that alone stops it."""
    SEQUENCES = auto()
    """Some transitions are forbidden."""


def why_unsupported(
    features: Mapping[Feature, Sequence[str]], supported: Collection[Feature]
) -> str | None:
    """Name the keys that brought features which a method lacks, if there are any."""
    keys = {key for feature in features if feature not in supported for key in features[feature]}
    if not keys:
        return None
    return f"it has {' and '.join(sorted(keys))}"


class TimedViolation(NamedTuple):
    """A violation with the period, from 0, in which it happens."""

    period: int
    violation: Violation


Reporter = Callable[[Array, Array], Iterable[TimedViolation]]
"""Describes how a plan breaks one key's sequences.

It is given the plan's actions, and whether each starts a job. Shapes: components by periods.
"""


class Trajectory(NamedTuple):
    """How some plans unfold. Every array has the plans along its last axis."""

    actions: Array
    """Shape: components by periods by plans, as are the arrays of `components`."""
    components: MachineStep
    reliability: Array
    """The system's. Shape: periods by plans, as is `down`."""
    down: Array
    loads: Array
    """Shape: shared rows by plans."""


@dataclass(eq=False)
class PmModel:
    """An instance as arrays, which the functions in `keys` fill in.

    Components, periods and actions count from 0, and action 0 is the routine one. Costs are
    discounted.
    """

    ids: list[str]
    action_ids: list[str]
    system: System
    for_cost: bool
    """Whether the objective is the cost, rather than the lowest reliability."""
    discount: Array
    """The factor for each period."""

    machines: Machines = field(init=False)
    cost: Array = field(init=False)
    """Shape: components by periods by actions, as are the next two."""
    undiscounted_cost: Array = field(init=False)
    allowed: Array = field(init=False)
    component_failure_cost: Array = field(init=False)
    """Shape: components by periods."""
    failure_cost: Array = field(init=False)
    """The system's, by period, as are the next two."""
    downtime_cost: Array = field(init=False)
    floor: Array = field(init=False)
    resources: SharedLimit = field(init=False)
    stated_limits: list[SharedLimit] = field(default_factory=list)
    charges: list[Charge] = field(default_factory=list)
    lengths: Array = field(init=False)
    """The periods that a job takes. Shape: components by actions."""
    reporters: list[Reporter] = field(default_factory=list)
    features: dict[Feature, list[str]] = field(default_factory=dict)
    """Each feature in use, with the keys that brought it."""

    def note(self, feature: Feature, name: str, kind: str = "the key") -> None:
        """Record that a key uses a feature, so that a method which lacks it can name the key."""
        self.features.setdefault(feature, []).append(f"{kind} {name}")

    def number_of(self, component_id: str) -> int:
        """A component's place in the arrays."""
        return self.system.parts[component_id]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of components and periods, which is the shape of a plan."""
        return len(self.ids), len(self.discount)

    @property
    def choices(self) -> tuple[int, int, int]:
        """The numbers of components, periods and actions."""
        return len(self.ids), len(self.discount), len(self.action_ids)

    @property
    def is_job(self) -> Array:
        """Whether each action is a job, as all but the first are. Shape: components by actions."""
        components, _, actions = self.choices
        return np.broadcast_to(np.arange(actions) > 0, (components, actions))

    @property
    def is_last(self) -> Array:
        """Whether each period is the last."""
        periods = len(self.discount)
        return np.asarray(np.arange(periods) == periods - 1)

    @property
    def limits(self) -> list[SharedLimit]:
        """All the shared limits, in the order of their rows."""
        return [self.resources, *self.stated_limits]

    @cached_property
    def binding_limits(self) -> list[SharedLimit]:
        """The limits that have a finite capacity in some window."""
        return [limit for limit in self.limits if limit.binds]

    @cached_property
    def rows(self) -> Rows:
        """The limits and the charges, as one sparse matrix."""
        return Rows(self.limits, self.charges, self.choices)

    @cached_property
    def floor_unit(self) -> Array:
        """By period, the shortfall in reliability that is one unit of violation.

        It makes a reliability and a resource comparable.
        """
        unit: Array = np.maximum(1 - self.floor, _LEAST_FLOOR_UNIT)
        return unit

    def unfold(self, population: Array) -> Trajectory:
        """Work out what happens under some plans. Shape: plans by components by periods."""
        actions = np.ascontiguousarray(population.transpose(1, 2, 0), dtype=np.intp)
        steps = self.machines.trajectory(actions)
        reliability = self.system.reliability(steps.reliability)
        if self.machines.has_outages:
            in_outage = self.machines.field("in_outage", steps.transition)
            reliability = reliability + self.stopped(in_outage)
        down = 1 - self.system.reliability(steps.serving)
        return Trajectory(actions, steps, reliability, down, self.rows.loads(actions))

    def stopped(self, in_outage: Array) -> Any:
        """1 where these components alone stop the system, and else 0. They are the first axis."""
        return 1 - self.system.reliability(~in_outage)

    def costs(self, trajectory: Trajectory) -> dict[str, Array]:
        """The parts of the cost that this model has, by name. Shapes: periods by plans."""
        costs = {
            "action_cost": _sum_over_components(self.cost, trajectory.actions),
            "failure_cost": self.failure_cost[:, None] * (1 - trajectory.reliability),
            "downtime_cost": self.downtime_cost[:, None] * trajectory.down,
        }
        for charge, rows in zip(self.charges, self.rows.of_charges, strict=True):
            is_incurred = trajectory.loads[rows] > 0
            costs[f"{charge.name}_cost"] = np.where(is_incurred, charge.cost[:, None], 0.0)
        if Feature.COMPONENT_FAILURE_COSTS in self.features:
            costs["component_failure_cost"] = np.einsum(
                "in,inp->np", self.component_failure_cost, trajectory.components.failures
            )
        return costs

    def total_cost(self, trajectory: Trajectory) -> Any:
        """The whole cost of each plan."""
        return sum(cost.sum(axis=0) for cost in self.costs(trajectory).values())

    def objective(self, trajectory: Trajectory) -> Any:
        """The objective of each plan, with its sign such that less is better."""
        if self.for_cost:
            return self.total_cost(trajectory)
        return -trajectory.reliability.min(axis=0)

    def component_violations(self, trajectory: Trajectory) -> Any:
        """For each plan, how far the components are from their own floors, ages and rules."""
        components, _, plans = trajectory.actions.shape
        total = np.zeros(plans)
        if self.machines.can_violate:
            everyone = np.arange(components)[:, None, None]
            each = self.machines.violations(everyone, trajectory.components, self.is_last[:, None])
            total += each.sum(axis=(0, 1))
        if Feature.BARRED_ACTIONS in self.features:
            barred = components - _sum_over_components(self.allowed, trajectory.actions)
            total += barred.sum(axis=0)
        return total

    def evaluate_batch(self, population: Array) -> Scores:
        """Each plan's objective and total violation. Shape: plans by components by periods."""
        trajectory = self.unfold(population)
        violation = (1 / self.floor_unit) @ excess(self.floor[:, None], trajectory.reliability)
        violation += np.maximum(self.rows.overruns(trajectory.loads), 0.0).sum(axis=0)
        return Scores(self.objective(trajectory), violation + self.component_violations(trajectory))


def _sum_over_components(table: Array, actions: Array) -> Any:
    """The sum over i of table[i, n, actions[i, n, plan]]. Shape: periods by plans."""
    components, periods, choices = table.shape
    everyone = np.arange(components)[:, None, None]
    stored = stored_periods(table)
    if stored.shape[1] == 1:  # a flat look-up is faster
        return stored.ravel().take(actions + everyone * choices).sum(axis=0)
    return table[everyone, np.arange(periods)[:, None], actions].sum(axis=0)
