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
from maintopt.formulations.common.lifetimes.renewal import FAILURES, RELIABILITY
from maintopt.instances.limits import TOLERANCE

MOST_FAILURES = 1e100
"""A period's failures are capped here, which keeps their cost finite."""

_PERIODS_A_UNIT = 4
"""An age that is so many periods over its limit is one unit of violation."""

LAWS = ("virtual_age", "mission", "improvement_factor")

TRANSITION = np.dtype(
    [
        ("mode", np.int64),  # the mode that it leads to
        ("renewals", np.int64),  # its table of renewals, counted from 1; or 0 for none
        ("factor", float),  # multiplies the wear
        ("added", float),  # is then added to the wear
        ("kept", float),  # the share of the wear that the action leaves
        ("origin", float),  # the age at which its table of renewals begins
        ("works", bool),  # the component runs, so that it wears and may fail
        ("serving", bool),  # it is in service, as downtime counts it
        ("in_outage", bool),  # a job has taken it out
        ("starts", bool),  # a job begins
        ("repaired", bool),  # a failure is put right, and may happen again
        ("down_is_failure", bool),  # though it does not work, it bears its failure cost
        ("breaks", bool),  # no plan may take this transition
        ("unfinished", bool),  # no plan may end with it
    ],
    align=True,
)
"""What one action does to a component in one mode."""


class MachineStep(NamedTuple):
    """Components' states at the end of a period, and how they did in it."""

    mode: Array
    wear: Array
    reliability: Array
    failures: Array
    """What a component's own failure cost is multiplied by."""
    serving: Array
    transition: Array
    """Its place among all the transitions, for `Machines.field`."""


class Machines:
    """The state machines of all the components.

    Methods take component numbers, states and action numbers that broadcast together.
    `transitions` is by mode and action. Modes are numbered through all the components, and each
    component begins in the first of its own. It has only that one until `replace_tables`.
    """

    def __init__(
        self, law: str, lives: Lives, first_wear: Array, transitions: Array, period_length: float
    ) -> None:
        components = len(first_wear)
        self.law = law
        self.lives = lives
        self.period_length = period_length
        self.first_wear = first_wear
        self.first_mode = np.arange(components)
        self.transitions = transitions
        self.transitions["mode"] = self.first_mode[:, None]
        self.renewals = np.zeros((1, 1, 2))
        """Shape: tables, by periods of running, by r and the failures."""

        self.floor = np.zeros(components)
        self.max_age = np.full(components, np.inf)
        self.age_unit = _PERIODS_A_UNIT * period_length

        self.has_idle_steps = False
        """Whether a component can spend a period not running."""
        self.has_outages = False
        """Whether any job takes a component out for whole periods."""
        self.counts_failures = False
        """Whether a component can fail more than once in a period."""

    @property
    def has_ages(self) -> bool:
        """Whether wear is an age, as it is under every law but one."""
        return self.law != "improvement_factor"

    @property
    def has_modes(self) -> bool:
        """Whether any component has more than one mode."""
        return len(self.transitions) > len(self.first_mode)

    @property
    def can_violate(self) -> bool:
        """Whether any step can break a component's own floor, age limit or sequence."""
        is_limited = self.floor.any() or self.max_age.min() < np.inf
        return bool(is_limited or self.transitions["breaks"].any() or self.has_outages)

    def any_of(self, name: str) -> Any:
        """Whether a field is set in any of a component's modes. Shape: components by actions."""
        return np.asarray(np.maximum.reduceat(self.transitions[name], self.first_mode) > 0)

    def can_fail_repeatedly(self) -> Any:
        """For each component, whether it is repaired or replaced at a failure, and runs on."""
        return (self.any_of("repaired") | self.any_of("renewals")).any(axis=1)

    def can_lie_broken(self, component: int) -> bool:
        """Whether a component can be out of service under the routine action."""
        return not self.table_of(component)["serving"][:, 0].all()

    def modes_of(self, component: int) -> range:
        """The numbers of one component's modes."""
        if component + 1 < len(self.first_mode):
            return range(self.first_mode[component], self.first_mode[component + 1])
        return range(self.first_mode[component], len(self.transitions))

    def table_of(self, component: int) -> Array:
        """A copy of one component's transitions, by mode and action, with modes numbered from 0."""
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
        """Say for each component how its wear bears on cost, which is what dominance needs.

        It is 1 if less wear is never worse, -1 if more is never worse, and 0 if either can be. Only
        under `mission` does that depend on the hazard.
        """
        trends = [life.hazard_trend if self.law == "mission" else 1 for life in self.lives.each]
        helps_but_is_limited = (np.array(trends) < 0) & (self.max_age < np.inf)
        is_renewed = self.any_of("renewals").any(axis=1)
        return np.where(helps_but_is_limited | is_renewed, 0, trends)

    def most_failures(self, periods: int) -> Array:
        """For each component, an upper bound on its failures in any one of so many periods."""
        most_added = np.maximum.reduceat(self.transitions["added"], self.first_mode).max(axis=1)
        oldest = self.first_wear + periods * most_added
        hazard = np.minimum(-self.lives.log_survival(np.arange(len(oldest)), oldest), MOST_FAILURES)
        if_repaired = np.where(self.any_of("repaired").any(axis=1), hazard, 0.0)
        if_renewed = np.where(self.any_of("renewals").any(axis=1), self.renewals.max(), 0.0)
        return np.asarray(np.maximum(np.maximum(if_repaired, if_renewed), 1.0))

    def step(self, components: Any, mode: Any, wear: Any, actions: Any) -> MachineStep:
        """Take components through one period, from these states and by these actions."""
        transition = mode * self.transitions.shape[1] + actions
        after = self.field("factor", transition) * wear + self.field("added", transition)
        return self._outcome(components, transition, wear, after)

    def step_at_best(self, components: Any, mode: Any, ends: Array, actions: Any) -> MachineStep:
        """Step from a range of wear, with the best reliability and failures of any wear in it.

        The range's two `ends` lie along the first axis, as they do in the step's `wear`. The best
        values lie at an end, as no hazard here falls and then rises. A renewal density does, so
        there the range is taken to have no risk at all.
        """
        step = self.step(components, mode, ends, actions)
        least, most = ends
        is_unknown = (self.field("renewals", step.transition) > 0) & (least < most)
        return step._replace(
            reliability=np.where(is_unknown, 1.0, step.reliability.max(axis=0)),
            failures=np.where(is_unknown, 0.0, step.failures.min(axis=0)),
        )

    def trajectory(self, actions: Array, components: Array | None = None) -> MachineStep:
        """Take components through all periods. Shapes: components by periods by plans."""
        count, periods, plans = actions.shape
        if components is None:
            components = np.arange(count)
        actions_a_mode = self.transitions.shape[1]
        transition = self.first_mode[components, None, None] * actions_a_mode + actions
        if self.has_modes:
            first_of_next_mode = (self.transitions["mode"] * actions_a_mode).ravel()
            for n in range(1, periods):
                transition[:, n] = first_of_next_mode.take(transition[:, n - 1]) + actions[:, n]
        factor = self.field("factor", transition)
        added = self.field("added", transition)
        wear = np.empty((count, periods + 1, plans))
        wear[:, 0] = self.first_wear[components, None]
        for n in range(periods):
            wear[:, n + 1] = factor[:, n] * wear[:, n] + added[:, n]
        return self._outcome(components[:, None, None], transition, wear[:, :-1], wear[:, 1:])

    def violations(self, components: Any, step: MachineStep, is_last: Any = False) -> Any:
        """By how much steps miss the components' floors and ages, or break their sequences."""
        overdue = overdue_by(step.wear, self.max_age[components]) / self.age_unit
        shortfall = excess(self.floor[components], self.for_floors(step))
        return shortfall + overdue + self.breaks(step.transition, is_last)

    def for_floors(self, step: MachineStep) -> Any:
        """The reliability that a component's own floor applies to, which is 1 in an outage."""
        return np.maximum(step.reliability, self.field("in_outage", step.transition))

    def breaks(self, transition: Any, is_last: Any) -> Any:
        """Whether transitions break a sequence, or leave a job unfinished in the last period."""
        return self.field("breaks", transition) | (is_last & self.field("unfinished", transition))

    def field(self, name: str, transition: Any) -> Any:
        """One field of `TRANSITION`, for transitions that are numbered by mode and then action."""
        return self.transitions[name].take(transition)

    def _outcome(self, components: Any, transition: Any, before: Any, after: Any) -> MachineStep:
        """Complete a step whose wear is known, both `before` the action and `after` the period."""
        if self.law == "improvement_factor":
            reliability = np.maximum(1 - after, 0.0)
        else:
            logs = self.lives.log_survival(components, after)
            if self.law == "mission":
                start = self.field("kept", transition) * before
                logs = conditional_log_survival(self.lives.log_survival(components, start), logs)
            reliability = np.exp(logs)
        failures = 1 - reliability

        if self.counts_failures:  # which needs the law `mission`
            is_repaired = self.field("repaired", transition)
            failures = np.where(is_repaired, np.minimum(-logs, MOST_FAILURES), failures)
            table = self.field("renewals", transition)
            running = start - self.field("origin", transition)
            place = np.rint(running / self.period_length).clip(0, self.renewals.shape[1] - 1)
            looked_up = self.renewals[table, place.astype(int)]
            reliability = np.where(table > 0, looked_up[..., RELIABILITY], reliability)
            failures = np.where(table > 0, looked_up[..., FAILURES], failures)
        if self.has_idle_steps:
            works = self.field("works", transition)
            reliability = np.where(works, reliability, 0.0)
            failures = np.where(works, failures, self.field("down_is_failure", transition))
        return MachineStep(
            mode=self.field("mode", transition),
            wear=after,
            reliability=reliability,
            failures=failures,
            serving=self.field("serving", transition),
            transition=transition,
        )


def excess(value: Any, limit: Any) -> Any:
    """By how much one probability is above another, beyond the tolerance."""
    return np.maximum(value - (limit + TOLERANCE), 0.0)


def overdue_by(age: Any, max_age: Any) -> Any:
    """By how much an age is over its limit, beyond the tolerance.

    The tolerance is a share of the limit, so that the unit of time does not matter.
    """
    return np.maximum(age - max_age * (1 + TOLERANCE), 0.0)
