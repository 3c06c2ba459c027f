"""The three ageing laws, as steps of one state: wear."""

from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.lifetimes import Lives, conditional_log_survival
from maintopt.instances.problems.pm import Instance


class Ageing:
    """Wear is the virtual age, or under `improvement_factor` the unreliability.

    Arguments are component numbers, wear and action numbers, in shapes that broadcast together.
    More wear before a period always means at least as much after it.
    """

    def __init__(self, instance: Instance) -> None:
        self.law = instance.ageing
        self._lives = Lives(instance.components)
        self._kept = np.array([1 - action.restoration for action in instance.actions])
        self._use = np.array([instance.period_length / a.life_factor for a in instance.actions])
        self.kinds = np.unique(self._use, return_inverse=True)[1] * (self.law == "mission")
        """For each action. After actions of one kind, equal wear means equal reliability."""
        everyone = np.arange(len(instance.components))
        self.initial = np.array([component.age for component in instance.components])
        if self.law == "improvement_factor":
            self.initial = -np.expm1(self._lives.log_survival(everyone, self.initial))
            self._fails = -np.expm1(self._lives.log_survival(everyone[:, None], self._use))

    def wear_harms(self) -> Array:
        """For each component: 1 if more wear never makes it more reliable, -1 if it never makes it
        less so, and 0 if it can do either. Only under `mission` does that depend on the hazard.
        """
        trends = [life.hazard_trend if self.law == "mission" else 1 for life in self._lives.each]
        return np.array(trends)

    def coefficients(self, components: Any, actions: Any) -> tuple[Any, Any]:
        """A period multiplies wear by the first and adds the second."""
        if self.law == "improvement_factor":
            fails = self._fails[components, actions]
            return self._kept[actions] * (1 - fails), fails
        return self._kept[actions], self._use[actions]

    def reliability(self, components: Any, before: Any, after: Any, actions: Any) -> Any:
        if self.law == "improvement_factor":
            return np.maximum(1 - after, 0.0)
        logs = self._lives.log_survival(components, after)
        if self.law == "mission":
            start = self._lives.log_survival(components, self._kept[actions] * before)
            logs = conditional_log_survival(start, logs)
        return np.exp(logs)

    def step(self, components: Any, wear: Any, actions: Any) -> tuple[Any, Any]:
        """The wear after one period, and the reliability in it."""
        factor, added = self.coefficients(components, actions)
        after = factor * wear + added
        return after, self.reliability(components, wear, after, actions)
