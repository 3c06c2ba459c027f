"""The three ageing laws, as steps of one state: wear."""

from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.lifetimes import Lives, conditional_log_survival
from maintopt.instances.problems.pm import Instance

BROKEN = -1.0
"""The state of a component that has failed and has not been worked on. Its wear is its first."""


class Ageing:
    """Wear is the virtual age, or under `improvement_factor` the unreliability.

    Arguments are component numbers, wear and action numbers, in shapes that broadcast together.
    Unless a component is `BROKEN`, more wear before a period means at least as much after it.
    """

    def __init__(self, instance: Instance) -> None:
        parts = instance.components
        self.law, self._lives = instance.ageing, Lives(parts)

        def table(name: str) -> Array:
            return np.array([[part.figure(a, name) for a in instance.actions] for part in parts])

        self.kept = 1 - table("restoration")
        """Components by actions: the share of the wear that an action leaves."""
        self._use = instance.period_length / table("life_factor")
        self.kinds = self._use * (self.law == "mission")
        """Components by actions. After actions of one kind, equal wear is equally reliable."""

        everyone = np.arange(len(parts))
        self._first_wear = np.array([part.age for part in parts])
        self._factor, self._added = self.kept, self._use
        if self.law == "improvement_factor":
            self._first_wear = -np.expm1(self._lives.log_survival(everyone, self._first_wear))
            self._added = -np.expm1(self._lives.log_survival(everyone[:, None], self._use))
            self._factor = self.kept * (1 - self._added)
        self.failed = np.array([bool(part.failed) for part in parts])
        self._any_failed = bool(self.failed.any())
        self.initial = np.where(self.failed, BROKEN, self._first_wear)

    def wear_harms(self) -> Array:
        """For each component: 1 if more wear never makes it more reliable, -1 if it never makes it
        less so, and 0 if it can do either. Only under `mission` does that depend on the hazard.
        """
        trends = [life.hazard_trend if self.law == "mission" else 1 for life in self._lives.each]
        return np.array(trends)

    def coefficients(self, components: Any, actions: Any) -> tuple[Any, Any]:
        """A period multiplies wear by the first and adds the second."""
        cells = components * self.kept.shape[1] + actions
        return self._factor.take(cells), self._added.take(cells)

    def age(self, components: Any, wear: Any) -> Any:
        """The wear, with a broken component's own in place of the mark."""
        return np.where(wear < 0, self._first_wear[components], wear) if self._any_failed else wear

    def _reliability(self, components: Any, before: Any, after: Any, actions: Any) -> Any:
        if self.law == "improvement_factor":
            return np.maximum(1 - after, 0.0)
        logs = self._lives.log_survival(components, after)
        if self.law == "mission":
            start = self._lives.log_survival(components, self.kept[components, actions] * before)
            logs = conditional_log_survival(start, logs)
        return np.exp(logs)

    def step(self, components: Any, wear: Any, actions: Any) -> tuple[Any, Any]:
        """The wear after one period, and the reliability in it."""
        factor, added = self.coefficients(components, actions)
        before = self.age(components, wear)
        after = factor * before + added
        reliability = self._reliability(components, before, after, actions)
        if not self._any_failed:
            return after, reliability
        still_broken = (wear < 0) & (actions == 0)
        return np.where(still_broken, BROKEN, after), np.where(still_broken, 0.0, reliability)

    def course(self, actions: Array, components: Array | None = None) -> tuple[Array, Array, Array]:
        """The age at each period's end, the reliability in it, and whether it is in service.

        Like the `actions`, each is by component, period and plan. By default all components.
        """
        own = np.arange(len(actions)) if components is None else components
        parts, serving = own[:, None, None], actions == 0
        factor, added = self.coefficients(parts, actions)
        if self._any_failed:
            broken = self.failed[parts] & np.logical_and.accumulate(serving, axis=1)
            factor[broken], added[broken], serving = 1.0, 0.0, serving & ~broken
        wear = np.empty((len(actions), actions.shape[1] + 1, actions.shape[2]))
        wear[:, 0] = self._first_wear[own, None]
        for n in range(actions.shape[1]):
            wear[:, n + 1] = factor[:, n] * wear[:, n] + added[:, n]
        reliability = self._reliability(parts, wear[:, :-1], wear[:, 1:], actions)
        if self._any_failed:
            reliability[broken] = 0.0
        return wear[:, 1:], reliability, serving
