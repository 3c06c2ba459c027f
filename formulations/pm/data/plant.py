"""A compiled instance. With act, r and serving from the state machines, it is the problem

    minimise  sum of  cost[i, n, a] * act[i, n, a] + component_failure_cost[i, n] * failures[i, n]
            + sum of  failure_cost[n] * (1 - R[n]) + downtime_cost[n] * down[n]
            + the charges of the shared rows
    such that R[n] >= floor[n], the rows hold, each action is allowed, and no machine has a fault,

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
from maintopt.formulations.pm.data.limits import Charge, SharedLimit
from maintopt.formulations.pm.data.machines import Machines, MachineStep, excess
from maintopt.formulations.pm.data.rows import Rows

Breach = tuple[int, Violation]
"""With the period in which it happens, from 0."""

Reporter = Callable[[Array, Array], Iterable[Breach]]
"""From a plan's actions and whether each starts a job, to the faults of one key's transitions."""


class Feature(Enum):
    MODES = auto()
    """A component has more than one mode."""
    SHARED_ROWS = auto()
    """There are limits other than each period's resources."""
    CHARGES = auto()
    BARRED_ACTIONS = auto()
    COMPONENT_FAILURE_COSTS = auto()
    COMPONENT_LIMITS = auto()
    """A component has a floor or a greatest age of its own."""
    COUNTED_FAILURES = auto()
    """A component may fail more than once in a period."""
    OUTAGES = auto()
    """A job takes a component out, and the system's reliability is 1 if that alone stops it."""
    SEQUENCES = auto()
    """Some transitions are faults."""


def why_unsupported(
    features: Mapping[Feature, Sequence[str]], taken: Collection[Feature]
) -> str | None:
    """Names the keys that brought any feature which is not `taken`."""
    keys = sorted(
        {key for feature in features if feature not in taken for key in features[feature]}
    )
    return f"it has {' and '.join(keys)}" if keys else None


class Trajectory(NamedTuple):
    """How plans unfold. Every array has the plans along its last axis."""

    actions: Array
    components: MachineStep
    reliability: Array
    down: Array
    loads: Array


@dataclass(eq=False)
class PmModel:
    """The modules in `keys` fill it in. Costs are discounted, and action 0 is the routine one."""

    ids: list[str]
    action_ids: list[str]
    system: System
    for_cost: bool
    discount: Array

    machines: Machines = field(init=False)
    cost: Array = field(init=False)
    undiscounted_cost: Array = field(init=False)
    allowed: Array = field(init=False)
    component_failure_cost: Array = field(init=False)
    failure_cost: Array = field(init=False)
    downtime_cost: Array = field(init=False)
    floor: Array = field(init=False)
    resources: SharedLimit = field(init=False)
    stated_limits: list[SharedLimit] = field(default_factory=list)
    charges: list[Charge] = field(default_factory=list)
    lengths: Array = field(init=False)
    """By component and action: the periods that a job takes."""
    reporters: list[Reporter] = field(default_factory=list)
    features: dict[Feature, list[str]] = field(default_factory=dict)
    """Each with the keys that brought it."""

    def note(self, feature: Feature, name: str, kind: str = "the key") -> None:
        self.features.setdefault(feature, []).append(f"{kind} {name}")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ids), len(self.discount)

    @property
    def choices(self) -> tuple[int, int, int]:
        return *self.shape, len(self.action_ids)

    @property
    def limits(self) -> list[SharedLimit]:
        """In the order of the rows."""
        return [self.resources, *self.stated_limits]

    @cached_property
    def binding_limits(self) -> list[SharedLimit]:
        return [limit for limit in self.limits if limit.binds]

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.limits, self.charges, self.choices)

    @cached_property
    def floor_unit(self) -> Array:
        """Shortfalls are counted in units that make a reliability and a resource comparable."""
        unit: Array = np.maximum(1 - self.floor, 1e-9)
        return unit

    @property
    def is_last(self) -> Array:
        """By period."""
        return np.arange(self.shape[1]) >= self.shape[1] - 1

    def unfold(self, population: Array) -> Trajectory:
        """For plans by components by periods."""
        actions = np.ascontiguousarray(population.transpose(1, 2, 0), dtype=np.intp)
        steps, system = self.machines.trajectory(actions), self.system
        reliability, up = system.reliability(steps.reliability), system.reliability(steps.serving)
        if self.machines.has_outages:
            reliability = reliability + self.stopped(
                self.machines.field("in_outage", steps.transition)
            )
        return Trajectory(actions, steps, reliability, 1 - up, self.rows.loads(actions))

    def stopped(self, in_outage: Array) -> Any:
        """1 where these components alone stop the system, and else 0."""
        return 1 - self.system.reliability(~in_outage)

    def costs(self, trajectory: Trajectory) -> dict[str, Array]:
        """The parts of the cost that this model has, each by period and plan."""
        costs = {
            "action_cost": total(self.cost, trajectory.actions),
            "failure_cost": self.failure_cost[:, None] * (1 - trajectory.reliability),
            "downtime_cost": self.downtime_cost[:, None] * trajectory.down,
        }
        for charge, rows in zip(self.charges, self.rows.of_charges, strict=True):
            costs[f"{charge.name}_cost"] = charge.cost[:, None] * (trajectory.loads[rows] > 0)
        if Feature.COMPONENT_FAILURE_COSTS in self.features:
            figures = self.component_failure_cost, trajectory.components.failures
            costs["component_failure_cost"] = np.einsum("in,inp->np", *figures)
        return costs

    def total_cost(self, trajectory: Trajectory) -> Any:
        return sum(cost.sum(axis=0) for cost in self.costs(trajectory).values())

    def objective(self, trajectory: Trajectory) -> Any:
        """By plan, and turned so that less is better."""
        return self.total_cost(trajectory) if self.for_cost else -trajectory.reliability.min(axis=0)

    def component_violations(self, trajectory: Trajectory) -> Any:
        """By plan: how far the components are from their own floors, ages and rules."""
        faults, steps = np.zeros(trajectory.actions.shape[2]), trajectory.components
        if self.machines.can_violate:
            everyone = np.arange(self.shape[0])[:, None, None]
            faults += self.machines.violations(everyone, steps, self.is_last[:, None]).sum(
                axis=(0, 1)
            )
        if Feature.BARRED_ACTIONS in self.features:
            faults += (self.shape[0] - total(self.allowed, trajectory.actions)).sum(axis=0)
        return faults

    def evaluate_batch(self, population: Array) -> Scores:
        trajectory = self.unfold(population)
        violation = (1 / self.floor_unit) @ excess(self.floor[:, None], trajectory.reliability)
        violation += np.maximum(self.rows.overruns(trajectory.loads), 0.0).sum(axis=0)
        return Scores(self.objective(trajectory), violation + self.component_violations(trajectory))


def total(table: Array, actions: Array) -> Any:
    """By period and plan: the sum of a table's figures, for actions by component, period and
    plan."""
    components, periods, choices = table.shape
    everyone = np.arange(components)[:, None, None]
    if table.strides[1] == 0:
        return table[:, 0].ravel().take(actions + everyone * choices).sum(axis=0)
    return table[everyone, np.arange(periods)[:, None], actions].sum(axis=0)
