"""Each component as a state machine, whose state is a mode and a wear.

A mode is something discrete, such as being broken. Wear is the virtual age, or under the law
`improvement_factor` the unreliability. In a period, the mode and the action select a transition:

    wear' = factor * wear + added        (and the mode becomes the transition's)

    virtual_age:         r = S(wear')
    mission:             r = S(wear') / S(kept * wear)
    improvement_factor:  r = 1 - wear'

S is the component's survival function, and r is 0 unless the transition `works`. As no factor is
negative, more wear before a period means at least as much after it.

A period's failures are 1 - r; or -log r if the transition is `repaired`. If it names a table of
`renewals`, r and the failures are looked up there, at (kept * wear - origin) / period_length.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Lives, conditional_log_survival
from maintopt.instances.limits import TOLERANCE

MOST_FAILURES = 1e100
"""Keeps their cost finite."""

LAWS = ("virtual_age", "mission", "improvement_factor")

_FLAGS = {
    "works": "The component runs, so that it wears and may fail",
    "serving": "It is in service, as downtime counts it",
    "in_outage": "A job has taken it out",
    "starts": "A job begins",
    "repaired": "A failure is put right, and may happen again",
    "down_is_failure": "Though it does not work, it bears its failure cost",
    "breaks": "No plan may take this transition",
    "unfinished": "No plan may end with it",
}
TRANSITION = np.dtype(
    [(name, np.int64) for name in ("mode", "renewals")]
    + [(name, float) for name in ("factor", "added", "kept", "origin")]
    + [(name, bool) for name in _FLAGS],
    align=True,
)
"""Tables of `renewals` are counted from 1, and 0 is none."""

_PERIODS_A_UNIT = 4
"""An age that is so many periods over its limit is one unit of violation."""


class MachineStep(NamedTuple):
    """Components in a period: the state at its end, and how they did in it."""

    mode: Array
    wear: Array
    reliability: Array
    failures: Array
    """What a component's own failure cost is multiplied by."""
    serving: Array
    transition: Array
    """Its place among all the transitions, for `Machines.field`."""


class Machines:
    """Methods take component numbers, states and action numbers that broadcast together.

    `transitions` is by mode and action. Modes are numbered through all the components, and each
    component begins in the first of its own.
    """

    def __init__(
        self, law: str, lives: Lives, first_wear: Array, transitions: Array, period_length: float
    ) -> None:
        """At first each component has one mode."""
        self.law, self.lives, self.first_wear = law, lives, first_wear
        self.transitions, self.first_mode = transitions, np.arange(len(first_wear))
        transitions["mode"] = self.first_mode[:, None]
        self.floor, self.max_age = np.zeros(len(first_wear)), np.full(len(first_wear), np.inf)
        self.has_idle_steps = self.has_outages = self.counts_failures = False
        self.renewals = np.zeros((1, 1, 2))
        """By table and period of running: r, and the failures."""
        self.period_length, self.age_unit = period_length, _PERIODS_A_UNIT * period_length

    @property
    def has_modes(self) -> bool:
        return len(self.transitions) > len(self.first_mode)

    @property
    def can_violate(self) -> bool:
        """Whether any step can have one."""
        is_limited = self.floor.any() or self.max_age.min() < np.inf
        return bool(is_limited or self.transitions["breaks"].any() or self.has_outages)

    def any_of(self, name: str) -> Any:
        """By component and action: whether the field is set in any of its modes."""
        return np.asarray(np.maximum.reduceat(self.transitions[name], self.first_mode) > 0)

    def modes_of(self, component: int) -> range:
        following = self.first_mode[component + 1 : component + 2].tolist()
        return range(
            self.first_mode[component], following[0] if following else len(self.transitions)
        )

    def table_of(self, component: int) -> Array:
        """A copy of one component's transitions, with its modes numbered from 0."""
        table: Array = self.transitions[self.modes_of(component)]
        table["mode"] -= self.first_mode[component]
        return table

    def replace_tables(self, changed: Mapping[int, Array]) -> None:
        """Give some components other transitions, in the form of `table_of`."""
        components = range(len(self.first_mode))
        tables = [changed[i] if i in changed else self.table_of(i) for i in components]
        sizes = np.array([len(table) for table in tables])
        self.first_mode = sizes.cumsum() - sizes
        self.transitions = np.concatenate(tables, dtype=TRANSITION)
        self.transitions["mode"] += self.first_mode.repeat(sizes)[:, None]
        self.has_idle_steps = not self.transitions["works"].all()
        self.has_outages = bool(self.transitions["in_outage"].any())
        self.counts_failures = bool(self.transitions["repaired"].any()) or len(self.renewals) > 1

    def wear_harms(self) -> Array:
        """For each component: 1 if less wear is never worse, -1 if more is never worse, and 0 if
        either can be. Only under `mission` does that depend on the hazard.
        """
        trends = [life.hazard_trend if self.law == "mission" else 1 for life in self.lives.each]
        helps_but_is_limited = (np.array(trends) < 0) & (self.max_age < np.inf)
        return np.where(helps_but_is_limited | self.any_of("renewals").any(axis=1), 0, trends)

    def most_failures(self, periods: int) -> Array:
        """For each component, no period can have more."""
        most_added = np.maximum.reduceat(self.transitions["added"], self.first_mode).max(axis=1)
        oldest = self.first_wear + periods * most_added
        hazard = np.minimum(-self.lives.log_survival(np.arange(len(oldest)), oldest), MOST_FAILURES)
        most = np.maximum(hazard * self.any_of("repaired").any(axis=1), 1.0)
        return np.asarray(
            np.maximum(most, self.renewals.max() * self.any_of("renewals").any(axis=1))
        )

    def step(self, components: Any, mode: Any, wear: Any, actions: Any) -> MachineStep:
        cells = mode * self.transitions.shape[1] + actions
        after = self.field("factor", cells) * wear + self.field("added", cells)
        return self._outcome(components, cells, wear, after)

    def step_at_best(self, components: Any, mode: Any, ends: Array, actions: Any) -> MachineStep:
        """From a range of wear, whose `ends` lie along the first axis, as they do in the step.

        Its figures are the best in the range. They lie at an end, as no hazard here falls and then
        rises. A renewal density does, so there the range is taken to have no risk at all.
        """
        step = self.step(components, mode, ends, actions)
        reliability, failures = step.reliability.max(axis=0), step.failures.min(axis=0)
        is_unknown = (self.field("renewals", step.transition) > 0) & (ends[0] < ends[1])
        return step._replace(
            reliability=np.where(is_unknown, 1.0, reliability), failures=failures * ~is_unknown
        )

    def trajectory(self, actions: Array, components: Array | None = None) -> MachineStep:
        """Each period's step. Like the `actions`, it is by component, period and plan."""
        components = np.arange(len(actions)) if components is None else components
        (count, periods, plans), choices = actions.shape, self.transitions.shape[1]
        cells = self.first_mode[components, None, None] * choices + actions
        if self.has_modes:
            first_cell_after = (self.transitions["mode"] * choices).ravel()
            for n in range(1, periods):
                cells[:, n] = first_cell_after.take(cells[:, n - 1]) + actions[:, n]
        factor, added = self.field("factor", cells), self.field("added", cells)
        wear = np.empty((count, periods + 1, plans))
        wear[:, 0] = self.first_wear[components, None]
        for n in range(periods):
            wear[:, n + 1] = factor[:, n] * wear[:, n] + added[:, n]
        return self._outcome(components[:, None, None], cells, wear[:, :-1], wear[:, 1:])

    def violations(self, components: Any, step: MachineStep, is_last: Any = False) -> Any:
        """By how much steps miss the components' floors and ages, or break their sequences."""
        overdue = overdue_by(step.wear, self.max_age[components]) / self.age_unit
        shortfall = excess(self.floor[components], self.for_floors(step))
        return shortfall + overdue + self.breaks(step.transition, is_last)

    def for_floors(self, step: MachineStep) -> Any:
        """The reliability that a component's own floor applies to."""
        return np.maximum(step.reliability, self.field("in_outage", step.transition))

    def breaks(self, transition: Any, is_last: Any) -> Any:
        return self.field("breaks", transition) | is_last & self.field("unfinished", transition)

    def field(self, name: str, transition: Any) -> Any:
        return self.transitions[name].take(transition)

    def _outcome(self, components: Any, cells: Any, before: Any, after: Any) -> MachineStep:
        if self.law == "improvement_factor":
            reliability = np.maximum(1 - after, 0.0)
        else:
            logs = self.lives.log_survival(components, after)
            if self.law == "mission":
                before = self.field("kept", cells) * before
                logs = conditional_log_survival(self.lives.log_survival(components, before), logs)
            reliability = np.exp(logs)
        failures = 1 - reliability
        if self.counts_failures:
            failures = np.where(
                self.field("repaired", cells), np.minimum(-logs, MOST_FAILURES), failures
            )
            table, running = self.field("renewals", cells), before - self.field("origin", cells)
            place = np.rint(running / self.period_length).clip(0, self.renewals.shape[1] - 1)
            found = self.renewals[table, place.astype(int)]
            reliability = np.where(table > 0, found[..., 0], reliability)
            failures = np.where(table > 0, found[..., 1], failures)
        if self.has_idle_steps:
            works = self.field("works", cells)
            reliability = reliability * works
            failures = np.where(works, failures, self.field("down_is_failure", cells))
        mode, serving = self.field("mode", cells), self.field("serving", cells)
        return MachineStep(mode, after, reliability, failures, serving, cells)


def excess(value: Any, limit: Any) -> Any:
    """By how much one probability is above another, beyond the tolerance."""
    return np.maximum(value - (limit + TOLERANCE), 0.0)


def overdue_by(age: Any, max_age: Any) -> Any:
    """The tolerance is a share of the limit, so that the unit of time does not matter."""
    return np.maximum(age - max_age * (1 + TOLERANCE), 0.0)
