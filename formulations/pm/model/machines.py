"""Each component as a state machine, whose state is a mode and a wear.

A mode is something discrete, such as being broken. Wear is the virtual age, or under the law
`improvement_factor` the unreliability. In a period, the mode and the action select a transition:

    wear' = factor * wear + added        (and the mode becomes the transition's)

    virtual_age:         r = S(wear')
    mission:             r = S(wear') / S(kept * wear)
    improvement_factor:  r = 1 - wear'

S is the component's survival function, and r is 0 unless the transition `works`. As no factor is
negative, more wear before a period means at least as much after it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.lifetimes import Lives, conditional_log_survival
from maintopt.instances.limits import TOLERANCE

LAWS = ("virtual_age", "mission", "improvement_factor")

TRANSITION = np.dtype(
    [
        ("mode", np.int64),
        ("factor", float),
        ("added", float),
        ("kept", float),
        ("works", bool),
        ("serving", bool),
    ],
    align=True,
)

_PERIODS_A_UNIT = 4
"""An age that is so many periods over its limit is one unit of violation."""


class Step(NamedTuple):
    """Components in a period: the state at its end, and how they did in it."""

    mode: Array
    wear: Array
    reliability: Array
    failures: Array
    """What a component's own failure cost is multiplied by."""
    serving: Array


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
        self.period_length, self.age_unit = period_length, _PERIODS_A_UNIT * period_length

    @property
    def has_modes(self) -> bool:
        return len(self.transitions) > len(self.first_mode)

    @property
    def has_limits(self) -> bool:
        """Whether any component has a floor or a greatest age of its own."""
        return bool(self.floor.any() or self.max_age.min() < np.inf)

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

    def wear_harms(self) -> Array:
        """For each component: 1 if less wear is never worse, -1 if more is never worse, and 0 if
        either can be. Only under `mission` does that depend on the hazard.
        """
        trends = [life.hazard_trend if self.law == "mission" else 1 for life in self.lives.each]
        helps_but_is_limited = (np.array(trends) < 0) & (self.max_age < np.inf)
        return np.where(helps_but_is_limited, 0, trends)

    def step(self, components: Any, mode: Any, wear: Any, actions: Any) -> Step:
        cells = mode * self.transitions.shape[1] + actions
        after = self._field("factor", cells) * wear + self._field("added", cells)
        return self._outcome(components, cells, wear, after)

    def course(self, actions: Array, components: Array | None = None) -> Step:
        """Each period's step. Like the `actions`, it is by component, period and plan."""
        components = np.arange(len(actions)) if components is None else components
        (count, periods, plans), choices = actions.shape, self.transitions.shape[1]
        cells = self.first_mode[components, None, None] * choices + actions
        if self.has_modes:
            first_cell_after = (self.transitions["mode"] * choices).ravel()
            for n in range(1, periods):
                cells[:, n] = first_cell_after.take(cells[:, n - 1]) + actions[:, n]
        factor, added = self._field("factor", cells), self._field("added", cells)
        wear = np.empty((count, periods + 1, plans))
        wear[:, 0] = self.first_wear[components, None]
        for n in range(periods):
            wear[:, n + 1] = factor[:, n] * wear[:, n] + added[:, n]
        return self._outcome(components[:, None, None], cells, wear[:, :-1], wear[:, 1:])

    def faults(self, components: Any, wear: Any, reliability: Any) -> Any:
        """By how much components miss their own floors and ages, in units of violation."""
        overdue = overdue_by(wear, self.max_age[components]) / self.age_unit
        return excess(self.floor[components], reliability) + overdue

    def _field(self, name: str, cells: Any) -> Any:
        return self.transitions[name].take(cells)

    def _outcome(self, components: Any, cells: Any, before: Any, after: Any) -> Step:
        if self.law == "improvement_factor":
            reliability = np.maximum(1 - after, 0.0)
        else:
            logs = self.lives.log_survival(components, after)
            if self.law == "mission":
                start = self.lives.log_survival(components, self._field("kept", cells) * before)
                logs = conditional_log_survival(start, logs)
            reliability = np.exp(logs)
        if self.has_modes:
            reliability = reliability * self._field("works", cells)
        mode, serving = self._field("mode", cells), self._field("serving", cells)
        return Step(mode, after, reliability, 1 - reliability, serving)


def excess(value: Any, limit: Any) -> Any:
    """By how much one probability is above another, beyond the tolerance."""
    return np.maximum(value - (limit + TOLERANCE), 0.0)


def overdue_by(age: Any, max_age: Any) -> Any:
    """The tolerance is a share of the limit, so that the unit of time does not matter."""
    return np.maximum(age - max_age * (1 + TOLERANCE), 0.0)
